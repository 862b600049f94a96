/* Compiles the row loops for each instruction set. A table is NULL if it cannot run here. */
#include "rows.h"
#include "rows_plain.h"
#include "spill_fit.h"

#if (defined(__x86_64__) || defined(_M_X64)) && !defined(_M_ARM64EC)
#include "x86.h"
#define KEEP_IN_REGISTER(v) __asm__("" : "+v"(v)) /* or GCC loads it again for every multiply */
#define ROUND_NOW(v) __asm__("" : "+v"(v))        /* so that it is not fused with what follows */
#elif defined(__aarch64__)
#define KEEP_IN_REGISTER(v)
#define ROUND_NOW(v) __asm__("" : "+w"(v))
#else
#define KEEP_IN_REGISTER(v)
#define ROUND_NOW(v) __asm__("" : "+m"(v))
#endif
#define UNROLLED _Pragma("GCC unroll 8")
#define BYTE_SHIFT(k) (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 24 - 8 * (k) : 8 * (k))

#define EACH_OF_GROUP(j, at) for (ptrdiff_t j = at, lane = 0; lane < GROUP; j++, lane++)
#define NAMED(name) name##_plain
#define TARGET
#include "factor.h"
#include "scores.h"
#undef NAMED
#undef TARGET

static inline RowKernels *plain_kernels(void) {
    static RowKernels table = {route_plain,      route_levels_plain, leaf_sums_plain,
                               leaf_sums_plain,  add_leaves_plain,   gate_plain,
                               gate_levels_plain, axpy_plain,        dots_plain,
                               dots_plain,       solve_plain,        drop_first_plain,
                               add_spills_plain, score_tile_plain};
    return &table;
}

/* ---- Four lanes, which every 64-bit processor has: SSE2, NEON and their kin. ---- */
#ifdef HAS_VECTORS
#define LANES 4
#define NAMED(name) name##_narrow
#define TARGET
#define SUM4(a, b, c, d, out)                                                             \
    do {                                                                                  \
        Floats sums = ((Floats){a[0], b[0], c[0], d[0]} + (Floats){a[1], b[1], c[1], d[1]}) + \
                      ((Floats){a[2], b[2], c[2], d[2]} + (Floats){a[3], b[3], c[3], d[3]});  \
        for (int lane = 0; lane < 4; lane++) (out)[lane] = sums[lane];                    \
    } while (0)
#if defined(X86)
#define LESSER _mm_min_ps
#define GREATER _mm_max_ps
#define WIDEN(p) _mm_cvtps_pd(_mm_castsi128_ps(_mm_loadl_epi64((const __m128i *)(p))))
#define TILE 2
#elif defined(__aarch64__)
#include <arm_neon.h>
#define LESSER(a, b) (Floats) vminnmq_f32((float32x4_t)(a), (float32x4_t)(b))
#define GREATER(a, b) (Floats) vmaxnmq_f32((float32x4_t)(a), (float32x4_t)(b))
#define WIDEN(p) (Doubles) vcvt_f64_f32(vld1_f32(p))
#define TILE 4
#else
#define CHOOSE(mask, a, b) (Floats)(((mask) & (Ints)(a)) | (~(mask) & (Ints)(b)))
#define LESSER(a, b) CHOOSE((a) < (b), a, b)
#define GREATER(a, b) CHOOSE((a) > (b), a, b)
#define WIDEN(p) ((Doubles){(p)[0], (p)[1]})
#define TILE 2
#endif
#include "rows_vector.h"

static inline RowKernels *baseline_kernels(void) {
    static RowKernels table = {route_narrow,           route_levels_narrow, leaf_sums_narrow,
                               exact_leaf_sums_narrow, add_leaves_narrow,   gate_narrow,
                               gate_levels_narrow,     axpy_narrow,         dots_narrow,
                               exact_dots_narrow,      solve_plain,         drop_first_plain,
                               add_spills_narrow,      score_tile_plain};
    return &table;
}
#else
static inline RowKernels *baseline_kernels(void) { return plain_kernels(); }
#endif

/* ---- AVX2, in intrinsics so that MSVC has it too. ---- */
#ifdef X86
#include "rows_avx2.h"
#define NAMED(name) name##_avx2
#define TARGET AVX2
#include "factor.h"
#include "scores.h"
#undef NAMED
#undef TARGET
#ifdef HAS_VECTORS
#define LANES 8
#define NAMED(name) name##_wide
#define TARGET AVX2
#define LESSER _mm256_min_ps
#define GREATER _mm256_max_ps
#define WIDEN(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define SUM4(a, b, c, d, out) _mm256_storeu_pd(out, sum4(a, b, c, d))
#define TILE 3
#include "rows_vector.h"
#else
#include "rows_msvc.h"
#endif

static inline RowKernels *avx2_kernels(void) {
    static RowKernels table = {route_avx2,           route_levels_avx2, leaf_sums_avx2,
                               exact_leaf_sums_wide, add_leaves_avx2,   gate_wide,
                               gate_levels_avx2,     axpy_avx2,         dots_avx2,
                               exact_dots_wide,      solve_avx2,        drop_first_avx2,
                               add_spills_wide,      score_tile_avx2};
    return has_avx2() ? &table : NULL;
}
#else
static inline RowKernels *avx2_kernels(void) { return NULL; }
#endif

/* ---- AVX-512, for the loops of soft trees. ---- */
#if defined(X86) && defined(HAS_VECTORS) && !defined(_WIN32)
#define LANES 16
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#define LESSER _mm512_min_ps
#define GREATER _mm512_max_ps
#define WIDEN(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define FOLD(v) (_mm512_castps512_ps256(v) + (__m256)_mm512_extractf64x4_pd((__m512d)v, 1))
#define SUM4(a, b, c, d, out) _mm256_storeu_pd(out, sum4(FOLD(a), FOLD(b), FOLD(c), FOLD(d)))
#define TILE 6
#include "rows_vector.h"

static inline RowKernels *avx512_kernels(void) {
    static RowKernels table = {route_avx2,           route_levels_avx2, leaf_sums_avx2,
                               exact_leaf_sums_wide, add_leaves_avx2,   gate_avx512,
                               gate_levels_avx2,     axpy_avx512,       dots_avx512,
                               exact_dots_avx512,    solve_avx2,        drop_first_avx2,
                               add_spills_avx512,    score_tile_avx2};
    return has_avx2() && __builtin_cpu_supports("avx512f") ? &table : NULL;
}
#else
static inline RowKernels *avx512_kernels(void) { return NULL; }
#endif
