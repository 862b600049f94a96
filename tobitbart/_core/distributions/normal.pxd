cdef extern from *:
    const double LOG_SQRT_2PI "0.9189385332046728"

cdef double log_normal_mass(double a, double b) noexcept nogil
cdef double log_censored_density(double lo, double hi, double mean, double sd) noexcept nogil
