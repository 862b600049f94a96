"""Chooses the row loops for this processor, and lays out arrays for them."""

import os

import numpy as np


cdef extern from "tables.h":
    RowKernels* plain_kernels()
    RowKernels* baseline_kernels()
    RowKernels* avx2_kernels()
    RowKernels* avx512_kernels()


cdef RowKernels* active = NULL
cdef str active_name = ""


cdef RowKernels* active_kernels() noexcept nogil:
    return active


cdef RowKernels* table_of(str name):
    if name == "avx512":
        return avx512_kernels()
    if name == "avx2":
        return avx2_kernels()
    return baseline_kernels() if name == "baseline" else plain_kernels()


def instruction_sets():
    """The kernels that this build and processor can run, fastest first."""
    return [name for name in ("avx512", "avx2", "baseline", "plain") if table_of(name) != NULL]


def instruction_set():
    """The kernels in use."""
    return active_name


def use_instruction_set(name):
    """Select one of ``instruction_sets()``, or with "auto" the fastest."""
    global active, active_name
    available = instruction_sets()
    if name != "auto" and name not in available:
        raise ValueError(f"TOBITBART_SIMD must be 'auto' or one of {available}, not {name!r}.")
    active_name = available[0] if name == "auto" else name
    active = table_of(active_name)


def padded(n):
    """The kernels take rows 32 at a time."""
    return (n + 31) // 32 * 32


def aligned_zeros(shape, dtype):
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start:start + size].view(dtype).reshape(shape)


def leaf_sums(
    const uint8_t[::1] label, const float[::1] w, const float[::1] r, int leaves, bint exact=False
):
    """The kernel alone, on padded arrays. The others are reached through ``Router``."""
    cdef double[:, ::1] out = np.empty((leaves, 2))
    cdef LeafSums kernel = active.exact_leaf_sums if exact else active.leaf_sums
    kernel(&label[0], &w[0], &r[0], 0, leaves, &out[0, 0], len(label))
    return np.asarray(out)


def dots(float[:, ::1] a, float[:, ::1] b, bint exact=False):
    """The kernel alone, on padded arrays: ``b @ a.T``."""
    cdef size_t[::1] left = np.array([<size_t>&a[i, 0] for i in range(len(a))], np.uintp)
    cdef size_t[::1] right = np.array([<size_t>&b[i, 0] for i in range(len(b))], np.uintp)
    cdef double[:, ::1] out = np.empty((len(b), len(a)))
    cdef Dots kernel = active.exact_dots if exact else active.dots
    kernel(<float**>&left[0], len(a), <float**>&right[0], len(b), &out[0, 0], len(a), a.shape[1])
    return np.asarray(out)


def score_tile(const float[:, ::1] rows, float wide_share, float ratio):
    """The kernel alone: from the five inputs of a ``ScoreTile``, as rows, to its six results."""
    cdef float[:, ::1] tile = np.pad(rows, ((0, 6), (0, SCORE_TILE - rows.shape[1])), "edge")
    active.score_tile(<ScoreTile*>&tile[0, 0], wide_share, ratio, np.any(rows[2]), SCORE_TILE)
    return np.asarray(tile)[5:, :rows.shape[1]]


use_instruction_set(os.environ.get("TOBITBART_SIMD") or "auto")
