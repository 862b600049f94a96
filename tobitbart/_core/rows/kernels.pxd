from libc.stdint cimport uint8_t, uint32_t

ctypedef void (*LeafSums)(
    const uint8_t*, const float*, const float*, int, int, double*, Py_ssize_t
) noexcept nogil
ctypedef void (*Dots)(float**, int, float**, int, double*, Py_ssize_t, Py_ssize_t) noexcept nogil


cdef extern from "rows.h" nogil:
    enum:
        CHUNK
        GROUP
        SCORE_TILE

    const float LOG2E, GATE_LIMIT
    float power_of_two(float t)

    ctypedef struct Fork:
        const float* node
        float* left
        float* right
        float* sum
        float amount
        int tame

    ctypedef struct Bend:
        const double* at
        const double* change
        int inside

    ctypedef struct Normals:
        const double* center
        const double* inverse_sd
        const double* size

    ctypedef struct ScoreTile:
        float lo[SCORE_TILE]
        float hi[SCORE_TILE]
        float width[SCORE_TILE]
        float root[SCORE_TILE]
        float log_variance[SCORE_TILE]
        float value[SCORE_TILE]
        float log_scale[SCORE_TILE]
        float wide[SCORE_TILE]
        float by_shift[SCORE_TILE]
        float by_hi[SCORE_TILE]
        float by_log_sd[SCORE_TILE]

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
        void (*solve)(
            const double*, Py_ssize_t, const double*, double*, double*, Py_ssize_t
        ) noexcept nogil
        void (*drop_first)(double*, Py_ssize_t, double*, double*, Py_ssize_t) noexcept nogil
        void (*add_spills)(double*, Bend, Normals, Py_ssize_t) noexcept nogil
        void (*score_tile)(ScoreTile*, float, float, int, int) noexcept nogil


cdef RowKernels* active_kernels() noexcept nogil
