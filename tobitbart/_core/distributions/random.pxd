from tobitbart._core.distributions.bits cimport (
    bitgen_t,
    random_standard_exponential,
    random_standard_gamma,
    random_standard_normal,
)


cdef bitgen_t* bit_generator(object generator) except NULL
cdef double truncated_normal(bitgen_t* rng, double a, double b) noexcept nogil


cdef inline double uniform(bitgen_t* rng) noexcept nogil:
    return rng.next_double(rng.state)


cdef inline int choose(bitgen_t* rng, int n) noexcept nogil:
    return <int>(uniform(rng) * n)


cdef inline double normal(bitgen_t* rng) noexcept nogil:
    return random_standard_normal(rng)


cdef inline double exponential(bitgen_t* rng) noexcept nogil:
    return random_standard_exponential(rng)


cdef inline double gamma(bitgen_t* rng, double shape) noexcept nogil:
    return random_standard_gamma(rng, shape)


cdef inline bint accept(bitgen_t* rng, double log_ratio) noexcept nogil:
    """The Metropolis-Hastings test. A NaN ratio is rejected."""
    return log_ratio > -exponential(rng)
