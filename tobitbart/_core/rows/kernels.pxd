from libc.stdint cimport uint8_t, uint32_t

ctypedef void (*LeafSums)(
    const uint8_t*, const float*, const float*, int, int, double*, Py_ssize_t
) noexcept nogil
ctypedef void (*Dots)(float**, int, float**, int, double*, Py_ssize_t, Py_ssize_t) noexcept nogil


cdef extern from "rows.h" nogil:
    enum:
        CHUNK

    ctypedef struct Fork:
        const float* node
        float* left
        float* right
        float* sum
        float amount

    ctypedef struct RowKernels:
        void (*route)(uint8_t*, const uint8_t*, int, int, int, int, Py_ssize_t) noexcept nogil
        void (*route_levels)(
            uint8_t*, const float*, const uint32_t*, int, int, int, int, Py_ssize_t
        ) noexcept nogil
        LeafSums leaf_sums, exact_leaf_sums
        void (*add_leaves)(
            float*, const uint8_t*, const float*, int, float, Py_ssize_t
        ) noexcept nogil
        void (*gate)(Fork, const float*, float, float, int, Py_ssize_t) noexcept nogil
        void (*gate_levels)(
            Fork, const float*, const uint32_t*, int, int, Py_ssize_t
        ) noexcept nogil
        void (*axpy)(float*, const float*, float, Py_ssize_t) noexcept nogil
        Dots dots, exact_dots


cdef RowKernels* active_kernels() noexcept nogil
