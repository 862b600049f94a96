"""Normal errors, and what other errors have in common with them. Each redraws the latents."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt

from tobitbart._core.distributions.normal cimport log_censored_density
from tobitbart._core.distributions.random cimport gamma, truncated_normal

COMPONENTS = [(name, float) for name in ("share", "mean", "sd", "slant")]
SCALARS = [(name, float) for name in ("components", "concentration", "log_likelihood")]


cdef class Errors(Part):
    """Normal errors, with sigma^2 ~ nu lam / chi^2(nu)."""

    def __init__(self, generator, Equation equation, model, int capacity=1):
        Part.__init__(self, generator)
        self.equation, self.n = equation, equation.n
        self.nu, self.lam = model.nu, model.lam
        self.component, self.count = np.zeros(self.n, np.intc), np.zeros(capacity, np.intc)
        self.mean, self.sd, self.slant = np.zeros((3, capacity))
        self.regressor = np.zeros(self.n)
        self.n_components, self.count[0], self.sd[0] = 1, self.n, 1
        self.kept_components = self.keep("components", COMPONENTS)
        self.kept_scalars = self.keep("scalars", SCALARS)

    def resume(self, share, mean, sd, component):
        """Start from a kept mixture, with a component for each row."""
        self.n_components = len(sd)
        np.asarray(self.mean)[:len(sd)], np.asarray(self.sd)[:len(sd)] = mean, sd
        np.asarray(self.component)[:] = component
        np.asarray(self.count)[:len(sd)] = np.bincount(component, minlength=len(sd))
        self.pose()

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double squares = 0
        self.equation.draw_latents(self.rng)
        for i in range(self.n):
            squares += self.equation.relative_precision(i) * self.equation.error(i) ** 2
        self.sd[0] = self.draw_sd(squares)
        self.pose()
        return 0

    cdef double draw_sd(self, double squares) noexcept nogil:
        squares += self.nu * self.lam
        return sqrt(0.5 * squares / gamma(self.rng, 0.5 * (self.nu + self.n)))

    cdef void pose(self) noexcept nogil:
        """Tell the other parts each row's error, given its component."""
        cdef Py_ssize_t i
        cdef int c
        for i in range(self.n):
            c = self.component[i]
            self.equation.shift[i] = self.mean[c] + self.slant[c] * self.regressor[i]
            self.equation.precision[i] = self.equation.relative_precision(i) / self.sd[c] ** 2

    cdef double share(self, int c) noexcept nogil:
        return <double>self.count[c] / self.n

    cdef int record(self) except -1 nogil:
        cdef int c
        for c in range(self.n_components):
            self.kept_components.write_number(self.share(c))
            self.kept_components.write_number(self.mean[c])
            self.kept_components.write_number(self.sd[c])
            self.kept_components.write_number(self.slant[c])
        self.kept_scalars.write_number(self.n_components)
        self.kept_scalars.write_number(self.concentration)
        return self.kept_scalars.write_number(self.log_likelihood())

    cdef double log_likelihood(self) noexcept nogil:
        """Of the censored data, under the occupied components."""
        cdef Py_ssize_t i
        cdef int c
        cdef double total = 0, top, mass, term, root
        for i in range(self.n):
            top, mass, root = -INFINITY, 0, sqrt(self.equation.relative_precision(i))
            for c in range(self.n_components):
                term = log_censored_density(
                    self.equation.lo[i], self.equation.hi[i],
                    self.equation.mean[i] + self.mean[c], self.sd[c] / root,
                )
                if term > top:
                    top, mass = term, (mass * exp(top - term) if c else 0) + self.share(c)
                else:
                    mass += self.share(c) * exp(term - top)
            total += top + (log(mass) if self.n_components > 1 else 0)
        return total


@cython.final
cdef class UnitErrors(Errors):
    """A probit's errors, whose scale the data cannot tell."""

    cdef int update(self) except -1 nogil:
        self.equation.draw_latents(self.rng)
        return 0


@cython.final
cdef class CountedErrors(Errors):
    """Normal errors for rows that count several times. The count is part of a row's weight.

    The other parts see the mean of a row's latent outcomes, which is all that they depend on. A
    measured row's count may be a fraction. A censored row's is whole, and if it is above one, the
    row must not be among the equation's loose ones.
    """

    cdef const double[::1] copies
    cdef double total

    def __init__(self, generator, Equation equation, model, copies):
        Errors.__init__(self, generator, equation, model)
        self.copies, self.total = copies, np.sum(copies)

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double squares = self.nu * self.lam
        for i in range(self.n):
            if self.equation.lo[i] < self.equation.hi[i]:
                squares += self.draw_copies(i)
            else:
                squares += self.equation.weight[i] * self.equation.error(i) ** 2
        self.sd[0] = sqrt(0.5 * squares / gamma(self.rng, 0.5 * (self.nu + self.total)))
        self.pose()
        return 0

    cdef double draw_copies(self, Py_ssize_t i) noexcept nogil:
        """Returns the weighted squares of their errors."""
        cdef double sd = self.sd[0] * sqrt(self.copies[i] / self.equation.weight[i])
        cdef double center = self.equation.mean[i], z, total = 0, squares = 0
        cdef double lo = (self.equation.lo[i] - center) / sd
        cdef double hi = (self.equation.hi[i] - center) / sd
        for _ in range(<Py_ssize_t>self.copies[i]):
            z = truncated_normal(self.rng, lo, hi)
            total, squares = total + z, squares + z * z
        self.equation.move_latent(i, center + sd * total / self.copies[i])
        return squares * self.sd[0] ** 2

    cdef double log_likelihood(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.n):
            total += self.copies[i] * log_censored_density(
                self.equation.lo[i], self.equation.hi[i], self.equation.mean[i],
                self.sd[0] * sqrt(self.copies[i] / self.equation.weight[i]),
            )
        return total
