/* The row loops: a portable baseline, and an AVX2 version chosen at run time.
 * Every length is a multiple of 32; callers pad with rows of weight zero. */
#ifndef TOBITBART_ROWS_H
#define TOBITBART_ROWS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define CHUNK 1024       /* rows summed in single precision before moving to double */
#define GATE_LIMIT 17.0f /* beyond it the logistic rounds to 0 or 1 */
#define LOG2E 1.44269504f
/* 2^f on [-1/2, 1/2], to a relative error of 2e-7 */
#define EXP2_C1 0.693146968f
#define EXP2_C2 0.240221197f
#define EXP2_C3 0.0555071327f
#define EXP2_C4 0.00967554133f
#define EXP2_C5 0.00132764720f
#define ROUNDER 12582912.0f /* 1.5 * 2^23: adding it leaves the nearest integer in the low bits */

#if defined(_MSC_VER)
#define FORCE_INLINE static __forceinline
#else
#define FORCE_INLINE static inline __attribute__((always_inline))
#endif

typedef struct {
    /* Relabel the rows of leaf `parent` that go right. A bin of 255 is missing. */
    void (*route)(uint8_t *label, const uint8_t *bin, int cut, int missing_right, int parent,
                  int child, ptrdiff_t n);
    void (*route_levels)(uint8_t *label, const float *code, const uint32_t *subset, int words,
                         int missing_right, int parent, int child, ptrdiff_t n);
    /* out[2 l] = sum of w over leaf l, and out[2 l + 1] = sum of w r, for first <= l < leaves. */
    void (*leaf_sums)(const uint8_t *label, const float *w, const float *r, int first, int leaves,
                      double *out, ptrdiff_t n);
    /* y += sign * value[label]; `value` has at least 8 entries. */
    void (*add_leaves)(float *y, const uint8_t *label, const float *value, int leaves, float sign,
                       ptrdiff_t n);
    /* Move the share of `parent` that goes right into `child`. */
    void (*gate)(float *parent, float *child, const float *x, float cut, float sharpness,
                 int missing_right, ptrdiff_t n);
    void (*gate_levels)(float *parent, float *child, const float *code, const uint32_t *subset,
                        int words, int missing_right, ptrdiff_t n);
    void (*axpy)(float *y, const float *x, float a, ptrdiff_t n);
    /* out[j * stride + i] = a[i] . b[j] */
    void (*dots)(float **a, int na, float **b, int nb, double *out, ptrdiff_t stride, ptrdiff_t n);
} RowKernels;

/* ---- Baseline: plain loops, shaped so that compilers vectorise them. ---- */

FORCE_INLINE void route_loop(uint8_t *__restrict label, const uint8_t *__restrict bin, int cut,
                             int missing_right, int parent, int child, ptrdiff_t n) {
    /* Adding one wraps the missing bin round to the far left. */
    const uint8_t wrap = !missing_right, edge = (uint8_t)(cut + wrap);
    const uint8_t from = (uint8_t)parent, to = (uint8_t)child;
    for (ptrdiff_t i = 0; i < (n & ~(ptrdiff_t)31); i++)
        label[i] = ((label[i] == from) & ((uint8_t)(bin[i] + wrap) > edge)) ? to : label[i];
}

static void route_base(uint8_t *label, const uint8_t *bin, int cut, int missing_right, int parent,
                       int child, ptrdiff_t n) {
    route_loop(label, bin, cut, missing_right, parent, child, n);
}

FORCE_INLINE int level_goes_right(float code, const uint32_t *subset, int missing_right) {
    return code == code ? (int)(subset[(int)code >> 5] >> ((int)code & 31)) & 1 : missing_right;
}

static void route_levels_base(uint8_t *label, const float *code, const uint32_t *subset, int words,
                              int missing_right, int parent, int child, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        int moves = (label[i] == parent) & level_goes_right(code[i], subset, missing_right);
        label[i] = (uint8_t)(label[i] + moves * (child - parent));
    }
}

static void leaf_sums_base(const uint8_t *label, const float *w, const float *r, int first,
                           int leaves, double *out, ptrdiff_t n) {
    for (int l = first; l < leaves; l++) {
        out[2 * l] = out[2 * l + 1] = 0;
        for (ptrdiff_t start = 0; start < n; start += CHUNK) {
            float mass[16] = {0}, sum[16] = {0};
            for (ptrdiff_t i = start; i < n && i < start + CHUNK; i += 16)
                for (int k = 0; k < 16; k++) {
                    float inside = w[i + k] * (float)(label[i + k] == (uint8_t)l);
                    mass[k] += inside;
                    sum[k] += inside * r[i + k];
                }
            for (int k = 0; k < 16; k++) out[2 * l] += mass[k], out[2 * l + 1] += sum[k];
        }
    }
}

static void add_leaves_base(float *__restrict y, const uint8_t *label, const float *value,
                            int leaves, float sign, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += sign * value[label[i]];
}

static void gate_base(float *__restrict parent, float *__restrict child, const float *x, float cut,
                      float sharpness, int missing_right, ptrdiff_t n) {
    const float limit = GATE_LIMIT * LOG2E, slope = sharpness * LOG2E;
    const float if_missing = missing_right ? -limit : limit;
    for (ptrdiff_t i = 0; i < n; i++) {
        float t = (cut - x[i]) * slope, scale;
        uint32_t bits;
        t = t == t ? t : if_missing;
        t = t < limit ? t : limit;
        t = t > -limit ? t : -limit;
        float whole = t + ROUNDER, f = t - (whole - ROUNDER);
        memcpy(&bits, &whole, 4);
        bits = (bits + 127) << 23;
        memcpy(&scale, &bits, 4);
        float power =
            1 + f * (EXP2_C1 + f * (EXP2_C2 + f * (EXP2_C3 + f * (EXP2_C4 + f * EXP2_C5))));
        child[i] = parent[i] / (1 + power * scale);
        parent[i] -= child[i];
    }
}

static void gate_levels_base(float *parent, float *child, const float *code, const uint32_t *subset,
                             int words, int missing_right, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        child[i] = parent[i] * (float)level_goes_right(code[i], subset, missing_right);
        parent[i] -= child[i];
    }
}

static void axpy_base(float *__restrict y, const float *__restrict x, float a, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}

static void dots_base(float **a, int na, float **b, int nb, double *out, ptrdiff_t stride,
                      ptrdiff_t n) {
    for (int i = 0; i < na; i++)
        for (int j = 0; j < nb; j++) {
            double total = 0;
            for (ptrdiff_t start = 0; start < n; start += CHUNK) {
                const float *u = a[i] + start, *v = b[j] + start;
                float lane[16] = {0};
                for (ptrdiff_t left = n - start < CHUNK ? n - start : CHUNK; left; left -= 16) {
                    for (int k = 0; k < 16; k++) lane[k] += u[k] * v[k];
                    u += 16, v += 16;
                }
                for (int k = 0; k < 16; k++) total += lane[k];
            }
            out[j * stride + i] = total;
        }
}

static inline RowKernels *baseline_kernels(void) {
    static RowKernels table = {route_base, route_levels_base, leaf_sums_base, add_leaves_base,
                               gate_base,  gate_levels_base,  axpy_base,      dots_base};
    return &table;
}

#if defined(__x86_64__) || defined(_M_X64)
#include "rows_avx2.h"
#else
static inline RowKernels *avx2_kernels(void) { return NULL; }
#endif

#endif
