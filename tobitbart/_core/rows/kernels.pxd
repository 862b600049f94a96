from libc.stdint cimport uint8_t, uint32_t


cdef extern from "rows.h" nogil:
    ctypedef struct RowKernels:
        void (*route)(uint8_t*, const uint8_t*, int, int, int, int, Py_ssize_t) noexcept nogil
        void (*route_levels)(
            uint8_t*, const float*, const uint32_t*, int, int, int, int, Py_ssize_t
        ) noexcept nogil
        void (*leaf_sums)(
            const uint8_t*, const float*, const float*, int, int, double*, Py_ssize_t
        ) noexcept nogil
        void (*add_leaves)(
            float*, const uint8_t*, const float*, int, float, Py_ssize_t
        ) noexcept nogil
        void (*gate)(float*, float*, const float*, float, float, int, Py_ssize_t) noexcept nogil
        void (*gate_levels)(
            float*, float*, const float*, const uint32_t*, int, int, Py_ssize_t
        ) noexcept nogil
        void (*axpy)(float*, const float*, float, Py_ssize_t) noexcept nogil
        void (*dots)(float**, int, float**, int, double*, Py_ssize_t, Py_ssize_t) noexcept nogil


cdef RowKernels* active_kernels() noexcept nogil
