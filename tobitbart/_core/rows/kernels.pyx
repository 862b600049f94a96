"""Chooses the row loops for this processor, and lays out arrays for them."""

import os

import numpy as np


cdef extern from "rows.h":
    RowKernels* baseline_kernels()
    RowKernels* avx2_kernels()


cdef RowKernels* active = baseline_kernels()


cdef RowKernels* active_kernels() noexcept nogil:
    return active


def instruction_set():
    """The kernels in use: "avx2" or "baseline"."""
    return "baseline" if active == baseline_kernels() else "avx2"


def use_instruction_set(name):
    """Select "baseline", or with "auto" the best that this processor runs."""
    global active
    if name not in ("auto", "baseline"):
        raise ValueError(f"TOBITBART_SIMD must be 'auto' or 'baseline', not {name!r}.")
    active = avx2_kernels() if name == "auto" and avx2_kernels() != NULL else baseline_kernels()


def padded(n):
    """The kernels take rows 32 at a time."""
    return (n + 31) // 32 * 32


def aligned_zeros(shape, dtype):
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start:start + size].view(dtype).reshape(shape)


def leaf_sums(const uint8_t[::1] label, const float[::1] w, const float[::1] r, int leaves):
    """The kernel alone, on padded arrays. The others are reached through ``Router``."""
    cdef double[:, ::1] out = np.empty((leaves, 2))
    active.leaf_sums(&label[0], &w[0], &r[0], 0, leaves, &out[0, 0], len(label))
    return np.asarray(out)


def dots(float[:, ::1] a, float[:, ::1] b):
    """The kernel alone, on padded arrays: ``b @ a.T``."""
    cdef size_t[::1] left = np.array([<size_t>&a[i, 0] for i in range(len(a))], np.uintp)
    cdef size_t[::1] right = np.array([<size_t>&b[i, 0] for i in range(len(b))], np.uintp)
    cdef double[:, ::1] out = np.empty((len(b), len(a)))
    active.dots(
        <float**>&left[0], len(a), <float**>&right[0], len(b), &out[0, 0], len(a), a.shape[1]
    )
    return np.asarray(out)


use_instruction_set(os.environ.get("TOBITBART_SIMD") or "auto")
