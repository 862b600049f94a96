"""The errors and the transform of each row and draw of a block, laid out for the kernels."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport ceil, exp, fabs, sqrt

from tobitbart._core.distributions.mixture_tails cimport tabulate

cdef enum:
    NODES = 8  # of each Gauss-Legendre panel
    MOST_PANELS = 40

cdef double REACH = 7.5  # a standard normal is integrated this far out
_LEGENDRE = np.array(np.polynomial.legendre.leggauss(NODES))


@cython.final
cdef class Cells:
    """Each draw's errors are normal components, and a Student t at zero with ``base_weight``.

    ``scale`` multiplies their sds. ``slant`` adds that multiple of a standard normal which is
    known to exceed ``-index``; quadrature turns it into more components. If the errors have
    slants of their own, those multiply it.
    """

    def __cinit__(self, location, errors, scale, index, slant, curve, offset):
        cdef const double[:, :] weight = errors.weight, mean = errors.mean, sd = errors.sd
        cdef const double[:] base_weight = errors.base_weight
        cdef double base_scale = errors.base_scale
        cdef Py_ssize_t d, k, n = weight.shape[0], width = weight.shape[1]
        self.location, self.n_rows, self.n_draws = location, len(location), n
        self.scale, self.index, self.slant, self.offset = scale, index, slant, offset
        self.scaled, self.selected = scale is not None, index is not None
        self.curved, self.nodes = curve is not None, _LEGENDRE
        fits = [np.shape(mean) == np.shape(sd) == (n, width), 0 < n == len(base_weight)]
        fits += [a is None or a.shape == (self.n_rows, n) for a in (location, scale, index, slant)]
        fits += [(index is None) == (slant is None), index is None or not np.any(base_weight)]
        given = np.ones((n, width)) if errors.slant is None else errors.slant
        cdef const double[:, :] slants = given
        fits += [np.shape(slants) == (n, width)]
        if self.curved:
            self.knots, self.heights = curve.knots, curve.heights
            fits += [len(offset) == self.n_rows, curve.heights.shape == (n, len(curve.knots))]
        if not all(fits):
            raise ValueError("The distribution's arrays are empty or differ in shape.")
        self.most_parts = NODES * MOST_PANELS * width if self.selected else width + 1
        self.slants = np.zeros(n * (width + 1))
        self.parts = <Part*>PyMem_Calloc(n * (width + 1), sizeof(Part))
        self.draws = <Draw*>PyMem_Calloc(n, sizeof(Draw))
        if self.parts == NULL or self.draws == NULL:
            raise MemoryError
        tabulate(&self.normal, 0)
        tabulate(&self.student, 1 / errors.base_df)
        cdef Part* part = self.parts
        for d in range(n):
            self.draws[d].parts = part
            for k in range(width):
                if weight[d, k] > 0:
                    part[0] = Part(weight[d, k], mean[d, k], sd[d, k], 1 / sd[d, k], &self.normal)
                    self.slants[part - self.parts] = slants[d, k]
                    part += 1
            if base_weight[d] > 0:
                part[0] = Part(base_weight[d], 0, base_scale, 1 / base_scale, &self.student)
                part += 1
            self.draws[d].size = part - self.draws[d].parts

    def __dealloc__(self):
        PyMem_Free(self.parts)
        PyMem_Free(self.draws)

    cdef Draw errors(self, Py_ssize_t i, Py_ssize_t d, Part* scratch) noexcept nogil:
        """``scratch`` has room for ``most_parts``."""
        cdef Draw draw = self.draws[d]
        cdef Py_ssize_t k
        cdef Part* part = scratch
        if not (self.scaled or self.selected):
            return draw
        for k in range(draw.size):
            part[0] = draw.parts[k]
            if self.scaled:
                part.sd *= self.scale[i, d]
                part.inverse_sd /= self.scale[i, d]
            if not self.selected:
                part += 1
                continue
            part += spread_out(
                part, self.index[i, d], self.slant[i, d] * self.slants[draw.parts + k - self.parts],
                &self.nodes[0, 0],
            )
        return Draw(scratch, part - scratch)

    cdef Curve curve(self, Py_ssize_t i, Py_ssize_t d) noexcept nogil:
        if not self.curved:
            return Curve(NULL, NULL, 0, 0)
        return Curve(&self.knots[0], &self.heights[d, 0], self.knots.shape[0], self.offset[i])


cdef int spread_out(Part* parts, double index, double slant, const double* nodes) noexcept nogil:
    """Replace the first part by copies of it along the selected normal, and count them."""
    cdef Part whole = parts[0]
    cdef double start = max(-index, -REACH), peak = max(start, 0.0)
    cdef double length = sqrt(peak * peak + REACH * REACH) - start, total = 0, xi
    # A panel must resolve the normal itself, and the copies must overlap.
    cdef double panels = ceil(length / 3 * max(1 + 0.25 * peak, fabs(slant) * whole.inverse_sd))
    cdef int k, count = NODES * <int>min(max(panels, 3.0), <double>MOST_PANELS)
    for k in range(count):
        xi = start + length * NODES / count * (k // NODES + 0.5 + 0.5 * nodes[k % NODES])
        parts[k] = whole
        parts[k].mean += slant * xi
        parts[k].weight = nodes[NODES + k % NODES] * exp(0.5 * (peak - xi) * (peak + xi))
        total += parts[k].weight
    for k in range(count):
        parts[k].weight *= whole.weight / total
    return count
