# NumPy's C random API. Its own declarations would bring in all of NumPy's, which every module
# would then spend a second parsing and compiling.

from libc.stdint cimport uint32_t, uint64_t


cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        void* state
        uint64_t (*next_uint64)(void* state) noexcept nogil
        uint32_t (*next_uint32)(void* state) noexcept nogil
        double (*next_double)(void* state) noexcept nogil
        uint64_t (*next_raw)(void* state) noexcept nogil

cdef extern from "numpy/random/distributions.h" nogil:
    double random_standard_exponential(bitgen_t* rng)
    double random_standard_gamma(bitgen_t* rng, double shape)
    double random_standard_normal(bitgen_t* rng)
