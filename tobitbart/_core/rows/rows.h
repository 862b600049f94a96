/* The row loops: one table of them for each instruction set, chosen at run time.
 * Every length is a multiple of 32; callers pad with rows of weight zero. */
#ifndef TOBITBART_ROWS_H
#define TOBITBART_ROWS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define CHUNK 1024       /* rows summed in single precision before moving to double */
#define GROUP 4          /* doubles that the loops of factor.h take together */
#define SCORE_TILE 128   /* rows */
#define GATE_LIMIT 17.0f /* beyond it the logistic rounds to 0 or 1 */
#define SPILL_EDGE 10.0  /* sds, past which a spill is lost beside the centre's own distance */
#define LOG2E 1.44269504f
/* 2^f on [-1/2, 1/2], to a relative error of 2e-7 */
#define EXP2_C1 0.693146968f
#define EXP2_C2 0.240221197f
#define EXP2_C3 0.0555071327f
#define EXP2_C4 0.00967554133f
#define EXP2_C5 0.00132764720f
#define ROUNDER 12582912.0f /* 1.5 * 2^23: adding it leaves the nearest integer in the low bits */

#if defined(__GNUC__) || defined(__clang__)
#define FORCE_INLINE static inline __attribute__((always_inline))
#else
#define FORCE_INLINE static __forceinline
#endif
/* With TOBITBART_NO_VECTORS, any compiler builds the loops that MSVC gets, so they can be tested. */
#if (defined(__clang__) || __GNUC__ >= 9) && !defined(TOBITBART_NO_VECTORS)
#define HAS_VECTORS
#endif

/* Divides the weight of a node between its two sides. `left` may be `node` itself. */
typedef struct {
    const float *node;
    float *left, *right; /* `left` may be NULL */
    float *sum, amount;  /* unless `sum` is NULL, it gains `amount` times `right` */
    int tame;            /* no value is missing or past GATE_LIMIT, so none needs clamping */
} Fork;

/* By draw: where a function of z bends, and its change in slope there. At a limit, `inside` is
 * the side (1 or -1) on which the function is not flat; else it is 0. */
typedef struct {
    const double *at, *change;
    int inside;
} Bend;

/* One component of z, by draw. `size` is its weight times its sd. */
typedef struct {
    const double *center, *inverse_sd, *size;
} Normals;

/* Some rows' errors lie between `lo` and `hi`, and have the sd exp(log_variance / 2) / root. The
 * width comes separately, because hi - lo loses its digits. Times sqrt(2 pi), a row's likelihood is
 * value * exp(log_scale). `wide` is the wide component's share of that, and the rest are its log's
 * derivatives: by a shift of both bounds, by the upper alone, and by the log sd. */
typedef struct {
    float lo[SCORE_TILE], hi[SCORE_TILE], width[SCORE_TILE], root[SCORE_TILE];
    float log_variance[SCORE_TILE], value[SCORE_TILE], log_scale[SCORE_TILE], wide[SCORE_TILE];
    float by_shift[SCORE_TILE], by_hi[SCORE_TILE], by_log_sd[SCORE_TILE];
} ScoreTile;

/* out[2 l] = sum of w over leaf l, and out[2 l + 1] = sum of w r, for first <= l < leaves. */
typedef void LeafSums(const uint8_t *label, const float *w, const float *r, int first, int leaves,
                      double *out, ptrdiff_t n);
/* out[j * stride + i] = a[i] . b[j] */
typedef void Dots(float **a, int na, float **b, int nb, double *out, ptrdiff_t stride, ptrdiff_t n);

typedef struct {
    /* Relabel the rows of leaf `parent` that go right. A bin of 255 is missing. */
    void (*route)(uint8_t *label, const uint8_t *bin, int cut, int missing_right, int parent,
                  int child, ptrdiff_t n);
    void (*route_levels)(uint8_t *label, const float *code, const uint32_t *subset, int words,
                         int missing_right, int parent, int child, ptrdiff_t n);
    LeafSums *leaf_sums, *exact_leaf_sums; /* the exact ones work in double throughout */
    /* y += sign * value[label]; `value` has at least 8 entries. */
    void (*add_leaves)(float *y, const uint8_t *label, const float *value, int leaves, float sign,
                       ptrdiff_t n);
    void (*gate)(Fork fork, const float *x, float cut, float sharpness, int missing_right,
                 ptrdiff_t n);
    void (*gate_levels)(Fork fork, const float *code, const uint32_t *subset, int words,
                        int missing_right, ptrdiff_t n);
    void (*axpy)(float *y, const float *x, float a, ptrdiff_t n);
    Dots *dots, *exact_dots;
    void (*solve)(const double *u, ptrdiff_t stride, const double *inverse, double *rest,
                  double *out, ptrdiff_t size);
    void (*drop_first)(double *u, ptrdiff_t stride, double *inverse, double *extra, ptrdiff_t size);
    void (*add_spills)(double *out, Bend bend, Normals normals, ptrdiff_t n);
    /* Unless `spans` is set, every width is zero. */
    void (*score_tile)(ScoreTile *tile, float wide_share, float ratio, int spans, int n);
} RowKernels;

/* 2^t for |t| < 126, in a form that compilers can vectorise. */
FORCE_INLINE float power_of_two(float t) {
    float whole = t + ROUNDER, f = t - (whole - ROUNDER), scale;
    uint32_t bits;
    memcpy(&bits, &whole, 4);
    bits = (bits + 127) << 23;
    memcpy(&scale, &bits, 4);
    return scale * (1 + f * (EXP2_C1 + f * (EXP2_C2 + f * (EXP2_C3 + f * (EXP2_C4 + f * EXP2_C5)))));
}

#endif
