"""The commonest question, the mean of y between limits, where every error component is normal.

y is piecewise linear in z = f + error. Its mean is its value at each component's centre, plus what
spills across each bend, in proportion to the change in slope there. mixture.pyx adds that up one
draw at a time; here the vector loops take a tile of draws at once.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from tobitbart._core.distributions.cells cimport Cells
from tobitbart._core.distributions.curve cimport piece_of
from tobitbart._core.rows.kernels cimport Bend, Normals, RowKernels, active_kernels

cdef enum:
    TILE = 256


@cython.final
cdef class Tile:
    """Some draws, with every array laid out by draw last."""

    cdef RowKernels* kernels
    cdef Cells cells
    cdef Py_ssize_t start, n, n_parts
    cdef double[:, ::1] weight, mean, sd, own_inverse_sd, center, inverse_sd, size
    cdef double[:, ::1] heights, runs, changes
    cdef double[::1] total, at, change
    cdef double[:, ::1] limits, sides  # the lower and the upper, with no curve

    def __init__(self, Cells cells, errors, Py_ssize_t start):
        draws = np.arange(start, start + TILE).clip(max=cells.n_draws - 1)
        self.kernels, self.cells, self.start = active_kernels(), cells, start
        self.n, self.n_parts = min(<Py_ssize_t>TILE, cells.n_draws - start), errors.sd.shape[1]
        parts = np.stack([errors.weight[draws].T, errors.mean[draws].T, errors.sd[draws].T])
        self.weight, self.mean, self.sd = np.ascontiguousarray(parts, float)
        self.own_inverse_sd = np.reciprocal(self.sd)
        self.center = np.zeros_like(self.sd)
        self.inverse_sd, self.size = np.reciprocal(self.sd), np.multiply(self.weight, self.sd)
        self.total, self.at, self.change = np.zeros((3, TILE))
        self.limits, self.sides = np.zeros((2, TILE)), np.repeat([[1.0], [-1.0]], TILE, axis=1)
        if cells.curved:
            self.heights = np.asarray(cells.heights)[draws].T.copy()
            self.runs = np.diff(cells.knots)[:, None] / np.diff(self.heights, axis=0)  # dy / dz
            self.changes = np.diff(self.runs, axis=0, prepend=0)

    cdef void answer(self, Py_ssize_t i, double lo, double hi, double* out) noexcept nogil:
        cdef Py_ssize_t d, n = self.n
        cdef const double* total = &self.total[0]
        self.place(i, lo, hi)
        if self.cells.curved:
            self.add_curve(lo - self.cells.offset[i], hi - self.cells.offset[i])
        else:
            self.add_limit(lo, 1)
            self.add_limit(hi, -1)
        for d in range(n):
            out[d] = clip(total[d], lo, hi)

    cdef void place(self, Py_ssize_t i, double lo, double hi) noexcept nogil:
        """The row's components, and y at their centres."""
        cdef const double* f = &self.cells.location[i, self.start]
        cdef double* total = &self.total[0]
        cdef double* center
        cdef const double* mean
        cdef const double* weight
        cdef Py_ssize_t j, d, n = self.n
        for d in range(n):
            total[d] = 0
        for j in range(self.n_parts):
            center, mean, weight = &self.center[j, 0], &self.mean[j, 0], &self.weight[j, 0]
            for d in range(n):
                center[d] = f[d] + mean[d]
            for d in range(n if self.cells.scaled else 0):
                self.size[j, d] = weight[d] * self.sd[j, d] * self.cells.scale[i, self.start + d]
                self.inverse_sd[j, d] = (
                    self.own_inverse_sd[j, d] / self.cells.scale[i, self.start + d]
                )
            if self.cells.curved:
                self.add_centers(j, self.cells.offset[i], lo, hi)
            else:
                for d in range(n):
                    total[d] += weight[d] * clip(center[d], lo, hi)

    cdef void add_centers(self, Py_ssize_t j, double offset, double lo, double hi) noexcept nogil:
        """Draws are alike, so the search for a centre's piece starts at the last one's."""
        cdef const double* knots = &self.cells.knots[0]
        cdef const double* heights = &self.heights[0, 0]
        cdef const double* runs = &self.runs[0, 0]
        cdef Py_ssize_t d, k = 0, last = self.cells.knots.shape[0] - 2
        cdef double z, y
        for d in range(self.n):
            z = self.center[j, d]
            while k > 0 and z < heights[k * TILE + d]:
                k -= 1
            while k < last and z >= heights[(k + 1) * TILE + d]:
                k += 1
            y = offset + (knots[k] + (z - heights[k * TILE + d]) * runs[k * TILE + d])
            self.total[d] += self.weight[j, d] * clip(y, lo, hi)

    cdef void add_limit(self, double limit, int inside) noexcept nogil:
        cdef Py_ssize_t d
        cdef double* at = &self.limits[inside < 0, 0]
        if -INFINITY < limit < INFINITY:
            for d in range(TILE if at[0] != limit else 0):
                at[d] = limit
            self.add_bend(Bend(at, &self.sides[inside < 0, 0], inside))

    cdef void add_curve(self, double lo, double hi) noexcept nogil:
        cdef const double* knots = &self.cells.knots[0]
        cdef int k, size = self.cells.knots.shape[0]
        cdef int first = piece_of(knots, size, lo), last = piece_of(knots, size, hi)
        self.add_curved_limit(first, lo - knots[first], 1)
        for k in range(first + 1, last + 1):
            self.add_bend(Bend(&self.heights[k, 0], &self.changes[k, 0], 0))
        self.add_curved_limit(last, hi - knots[last], -1)

    cdef void add_curved_limit(self, int piece, double along, int inside) noexcept nogil:
        cdef Py_ssize_t d
        if -INFINITY < along < INFINITY:
            for d in range(TILE):
                self.at[d] = self.heights[piece, d] + along / self.runs[piece, d]
                self.change[d] = inside * self.runs[piece, d]
            self.add_bend(Bend(&self.at[0], &self.change[0], inside))

    cdef void add_bend(self, Bend bend) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n_parts):
            self.kernels.add_spills(
                &self.total[0], bend,
                Normals(&self.center[j, 0], &self.inverse_sd[j, 0], &self.size[j, 0]),
                self.n,  # the kernels round this up to whole vectors, for which a tile has room
            )


cdef inline double clip(double value, double lo, double hi) noexcept nogil:
    value = lo if value < lo else value
    return hi if value > hi else value


def censored_mean(Cells cells, errors, const double[:] lo, const double[:] hi):
    """As (row, draw). ``errors`` are those of the cells, which have no selection."""
    if not cells.n_rows == lo.shape[0] == hi.shape[0]:
        raise ValueError("There must be one lo and one hi for each row.")
    cdef double[:, ::1] out = np.empty((cells.n_rows, cells.n_draws))
    cdef Py_ssize_t i, start
    cdef Tile tile
    for start in range(0, cells.n_draws, TILE):
        tile = Tile(cells, errors, start)
        with nogil:
            for i in range(cells.n_rows):
                tile.answer(i, lo[i], hi[i], &out[i, start])
    return np.asarray(out)
