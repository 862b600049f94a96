from tobitbart._core.distributions.bits cimport bitgen_t

cdef enum:
    MOST_KNOBS = 48


cdef struct Point:
    int size
    double at[MOST_KNOBS]
    double log_density
    double gradient[MOST_KNOBS]
    double information[MOST_KNOBS][MOST_KNOBS]  # only the lower triangle is read


cdef bint whiten(Point* point) noexcept nogil
cdef void propose(bitgen_t* rng, const Point* start, Point* end, double step) noexcept nogil
cdef double log_acceptance(const Point* start, const Point* end, double step) noexcept nogil
