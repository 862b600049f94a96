cimport cython

from tobitbart._core.distributions.bits cimport bitgen_t


@cython.final
cdef class Equation:
    cdef Py_ssize_t n
    cdef Py_ssize_t n_loose, most_loose  # no later row is worth over-relaxing
    cdef readonly double[::1] lo, hi, latent
    cdef readonly double[::1] mean  # the sum of the terms
    cdef readonly double[::1] shift, precision  # of each row's error, given the other parts
    cdef readonly double[::1] weight, spread  # the user's factor in that precision, and a forest's

    cdef void draw_latents(self, bitgen_t* rng) noexcept nogil

    cdef inline double error(self, Py_ssize_t i) noexcept nogil:
        return self.latent[i] - self.mean[i]

    cdef inline double residual(self, Py_ssize_t i) noexcept nogil:
        return self.latent[i] - self.mean[i] - self.shift[i]

    cdef inline double relative_precision(self, Py_ssize_t i) noexcept nogil:
        return self.weight[i] * self.spread[i]

    cdef inline void move_latent(self, Py_ssize_t i, double to) noexcept nogil:
        self.latent[i] = min(max(to, self.lo[i]), self.hi[i])  # rounding may overshoot
