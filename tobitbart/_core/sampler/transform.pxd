cimport cython

cdef enum:
    MOST_KNOTS = 33
    TRENDS = 3


cdef struct CurveState:
    double trend[TRENDS]
    double walk[MOST_KNOTS]  # the step into each piece; the first piece has none
    double roughness  # the steps' sd
    double height[MOST_KNOTS]
    double log_posterior


@cython.final
cdef class Transform(Part):
    cdef Equation equation
    cdef LeafBlock block
    cdef int pieces
    cdef CurveState shape
    cdef const double[::1] lo, hi, log_width, knot_share
    cdef const double[:, ::1] basis, trend_prior
    cdef double center, spread, mean_roughness
    cdef int[::1] piece
    cdef double[::1] fraction, count, start, change, gradient
    cdef double[:, ::1] curvature
    cdef Buffer heights, log_jacobian

    cdef void pose(self) noexcept nogil
    cdef void place_rows(self) noexcept nogil
    cdef bint is_beyond(self, Py_ssize_t i) noexcept nogil
    cdef void integrate_leaves(self) noexcept nogil
    cdef void propose(self) noexcept nogil
    cdef double draw_out(self, CurveState* shape) noexcept nogil
    cdef void score(self, CurveState* shape) noexcept nogil
    cdef double log_prior(self, const CurveState* shape) noexcept nogil
    cdef double turn(
        self, const double* knobs, CurveState* shape, double* gradient, double* information
    ) noexcept nogil
    cdef void differentiate(self, const CurveState* shape, int knot, double* out) noexcept nogil


cdef inline double height_at(const CurveState* shape, int pieces, double position) noexcept nogil:
    if position <= 0:
        return shape.height[0] + position
    if position >= pieces:
        return shape.height[pieces] + (position - pieces)
    cdef int k = <int>position
    return shape.height[k] + (position - k) * (shape.height[k + 1] - shape.height[k])
