"""Random draws on NumPy's bit generators."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport sqrt


cdef bitgen_t* bit_generator(object generator) except NULL:
    """The C view of a Generator, which the caller must keep alive."""
    return <bitgen_t*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef double truncated_normal(bitgen_t* rng, double a, double b) noexcept nogil:
    """A standard normal inside [a, b], by rejection from whichever proposal fits (Robert 1995)."""
    cdef double x, rate, peak
    if not a < b:
        return a
    if a + b < 0:
        return -truncated_normal(rng, -b, -a)
    peak = max(a, 0.0)
    if (b - a) * (1 + peak) < 2:
        while True:
            x = a + (b - a) * uniform(rng)
            if accept(rng, (peak - x) * (0.5 * peak + 0.5 * x)):
                return x
    if a < -0.2:
        while True:
            x = normal(rng)
            if a <= x <= b:
                return x
    rate = 0.5 * a + 0.5 * (sqrt(a * a + 4) if a < 1e100 else a)
    while True:
        x = exponential(rng) / rate
        # rate - a equals 1 / rate, which does not cancel far out.
        if a + x <= b and accept(rng, -0.5 * (x - 1 / rate) ** 2):
            return a + x


def truncated_normals(generator, const double[:] a, const double[:] b):
    """One standard normal draw inside each interval."""
    if len(a) != len(b):
        raise ValueError("a and b differ in length.")
    cdef bitgen_t* rng = bit_generator(generator)
    cdef double[::1] out = np.empty(len(a))
    cdef Py_ssize_t i
    with generator.bit_generator.lock, nogil:
        for i in range(a.shape[0]):
            out[i] = truncated_normal(rng, a[i], b[i])
    return np.asarray(out)
