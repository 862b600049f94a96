/* The row loops in the vector extensions of GCC and clang, for any register width.
 * tables.h includes this once for each width, having defined:
 *   LANES         floats in a register
 *   NAMED(name)   the name with this width's suffix
 *   TARGET        the attribute that allows the instructions
 *   LESSER(a, b), GREATER(a, b)   of two vectors; b where a is NaN
 *   WIDEN(p)      LANES / 2 floats from memory, as doubles
 *   SUM4(a, b, c, d, out)         the sums of four vectors' lanes, as doubles
 *   TILE          columns of b that `dots` takes at once, as registers allow */

#define Floats NAMED(Floats)
#define Ints NAMED(Ints)
#define Bits NAMED(Bits)
#define Doubles NAMED(Doubles)
typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Ints __attribute__((vector_size(4 * LANES)));
typedef uint32_t Bits __attribute__((vector_size(4 * LANES)));
typedef double Doubles __attribute__((vector_size(4 * LANES)));
#define AT(p) (*(Floats *)(p))

TARGET FORCE_INLINE double NAMED(total)(Doubles v) {
    double total = 0;
    for (int k = 0; k < LANES / 2; k++) total += v[k];
    return total;
}

/* A gate is one long chain of dependent steps, so `count` vectors take each step together. */
TARGET FORCE_INLINE void NAMED(gate_group)(Fork fork, const float *x, float cut, float slope,
                                           float sign, int tame, ptrdiff_t i, int count) {
    const Floats limit = (Floats){0} + GATE_LIMIT * LOG2E;
    Floats t[4], whole[4], power[4];
#define EACH UNROLLED for (int k = 0; k < count; k++)
    EACH t[k] = (cut - AT(x + i + k * LANES)) * slope;
    EACH ROUND_NOW(t[k]); /* or a row's digits would depend on whether its company is tame */
    if (!tame) EACH t[k] = GREATER(LESSER(t[k], limit), -limit);
    EACH whole[k] = t[k] * sign + (ROUNDER + 127); /* with the exponent's bias */
    EACH t[k] = t[k] * sign - (whole[k] - (ROUNDER + 127));
    EACH power[k] = t[k] * EXP2_C5 + EXP2_C4;
    EACH power[k] = t[k] * power[k] + EXP2_C3;
    EACH power[k] = t[k] * power[k] + EXP2_C2;
    EACH power[k] = t[k] * power[k] + EXP2_C1;
    EACH power[k] = t[k] * power[k] + 1;
    EACH power[k] = power[k] * (Floats)((Bits)whole[k] << 23) + 1;
    EACH t[k] = AT(fork.node + i + k * LANES);
    EACH power[k] = t[k] / power[k];
    if (fork.left) EACH AT(fork.left + i + k * LANES) = t[k] - power[k];
    EACH AT(fork.right + i + k * LANES) = power[k];
    if (fork.sum) EACH AT(fork.sum + i + k * LANES) += fork.amount * power[k];
#undef EACH
}

TARGET static inline void NAMED(gate)(Fork fork, const float *x, float cut, float sharpness,
                                      int missing_right, ptrdiff_t n) {
    /* A NaN becomes the upper limit, and the sign sends that to the missing side. */
    const float sign = missing_right && !fork.tame ? -1.0f : 1.0f, slope = sign * sharpness * LOG2E;
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= n && fork.tame; i += 4 * LANES)
        NAMED(gate_group)(fork, x, cut, slope, 1, 1, i, 4);
    for (; i + 4 * LANES <= n; i += 4 * LANES) NAMED(gate_group)(fork, x, cut, slope, sign, 0, i, 4);
    if (LANES == 16 && i < n) NAMED(gate_group)(fork, x, cut, slope, sign, 0, i, 2);
}

TARGET static inline void NAMED(axpy)(float *y, const float *x, float a, ptrdiff_t n) {
    for (ptrdiff_t start = 0; start < n; start += 32)
        for (int k = 0; k < 32; k += LANES) AT(y + start + k) += a * AT(x + start + k);
}

/* Four columns of a against `count` of b, so that each load feeds several multiplies. `count` and
 * `exact` are constants at each call, so the accumulators stay in registers. */
TARGET FORCE_INLINE void NAMED(dot_tile)(const float **a, int used, float **b, int count, int exact,
                                         double *out, ptrdiff_t stride, ptrdiff_t start,
                                         ptrdiff_t stop) {
    Floats sum[TILE][4], v[TILE];
    Doubles exact_sum[TILE][4], exact_v[TILE];
    double totals[4];
    for (int j = 0; j < count; j++)
        for (int k = 0; k < 4; k++) sum[j][k] = (Floats){0}, exact_sum[j][k] = (Doubles){0};
    for (ptrdiff_t i = start; i < stop && !exact; i += LANES) {
        for (int j = 0; j < count; j++) v[j] = AT(b[j] + i);
        for (int k = 0; k < 4; k++) {
            Floats u = AT(a[k] + i);
            KEEP_IN_REGISTER(u);
            for (int j = 0; j < count; j++) sum[j][k] += u * v[j];
        }
    }
    for (ptrdiff_t i = start; i < stop && exact; i += LANES / 2) {
        for (int j = 0; j < count; j++) exact_v[j] = WIDEN(b[j] + i);
        for (int k = 0; k < 4; k++) {
            Doubles u = WIDEN(a[k] + i);
            for (int j = 0; j < count; j++) exact_sum[j][k] += u * exact_v[j];
        }
    }
    UNROLLED for (int j = 0; j < count; j++) {
        if (exact)
            for (int k = 0; k < 4; k++) totals[k] = NAMED(total)(exact_sum[j][k]);
        else
            SUM4(sum[j][0], sum[j][1], sum[j][2], sum[j][3], totals);
        for (int k = 0; k < used; k++) out[j * stride + k] += totals[k];
    }
}

TARGET FORCE_INLINE void NAMED(dot_tiles)(float **a, int na, float **b, int nb, int exact,
                                          double *out, ptrdiff_t stride, ptrdiff_t n) {
    for (int j = 0; j < nb; j++) memset(out + j * stride, 0, (size_t)na * sizeof(double));
    /* A lane that adds up more rows rounds worse, and sends the sampler to double more often. */
    const ptrdiff_t chunk = LANES == 4 ? CHUNK / 2 : CHUNK;
    for (ptrdiff_t start = 0; start < n; start += chunk) {
        ptrdiff_t stop = n - start < chunk ? n : start + chunk;
        for (int i = 0; i < na; i += 4) {
            const float *four[4];
            int used = na - i < 4 ? na - i : 4;
            for (int k = 0; k < 4; k++) four[k] = a[i + (k < used ? k : 0)];
            for (int j = 0, count; j < nb; j += count) {
                double *to = out + j * stride + i;
                count = nb - j >= TILE ? TILE : nb - j > 3 ? 3 : nb - j;
                if (count == TILE)
                    NAMED(dot_tile)(four, used, b + j, TILE, exact, to, stride, start, stop);
                else if (count == 1)
                    NAMED(dot_tile)(four, used, b + j, 1, exact, to, stride, start, stop);
                else if (count == 2)
                    NAMED(dot_tile)(four, used, b + j, 2, exact, to, stride, start, stop);
                else if (TILE > 3)
                    NAMED(dot_tile)(four, used, b + j, 3, exact, to, stride, start, stop);
            }
        }
    }
}

TARGET static inline void NAMED(dots)(float **a, int na, float **b, int nb, double *out,
                                      ptrdiff_t stride, ptrdiff_t n) {
    NAMED(dot_tiles)(a, na, b, nb, 0, out, stride, n);
}

TARGET static inline void NAMED(exact_dots)(float **a, int na, float **b, int nb, double *out,
                                            ptrdiff_t stride, ptrdiff_t n) {
    NAMED(dot_tiles)(a, na, b, nb, 1, out, stride, n);
}

#if LANES <= 8
/* Widening bytes is slow or absent in some instruction sets. So every lane gets the same four
 * labels, and keeps the byte of its own row. A double spans two lanes. */
TARGET FORCE_INLINE Bits NAMED(own_byte)(int lanes_per_row, int value) {
    Bits bits = {0};
    for (int k = 0; k < LANES; k++) bits[k] = (uint32_t)value << BYTE_SHIFT(k / lanes_per_row % 4);
    return bits;
}

TARGET FORCE_INLINE void NAMED(exact_sum_leaves)(const uint8_t *label, const float *w,
                                                 const float *r, int first, int count, double *out,
                                                 ptrdiff_t n) {
    Doubles mass[2][2] = {{{0}}}, sum[2][2] = {{{0}}};
    const Bits mask = NAMED(own_byte)(2, 255);
    const Bits key[2] = {NAMED(own_byte)(2, first), NAMED(own_byte)(2, first + 1)};
    for (ptrdiff_t i = 0; i < n; i += LANES)
        for (int half = 0; half < 2; half++) {
            ptrdiff_t at = i + half * (LANES / 2);
            uint32_t word = 0;
            memcpy(&word, label + at, LANES / 2);
            Doubles weight = WIDEN(w + at), value = WIDEN(r + at);
            for (int l = 0; l < count; l++) {
                Doubles inside = (Doubles)((Ints)weight & ((word & mask) == key[l]));
                mass[l][half] += inside;
                sum[l][half] += inside * value;
            }
        }
    for (int l = 0; l < count; l++) {
        out[2 * (first + l)] += NAMED(total)(mass[l][0] + mass[l][1]);
        out[2 * (first + l) + 1] += NAMED(total)(sum[l][0] + sum[l][1]);
    }
}

TARGET static inline void NAMED(exact_leaf_sums)(const uint8_t *label, const float *w,
                                                 const float *r, int first, int leaves,
                                                 double *out, ptrdiff_t n) {
    for (int k = 2 * first; k < 2 * leaves; k++) out[k] = 0;
    for (ptrdiff_t i = 0; i < n; i += CHUNK) {
        ptrdiff_t m = n - i < CHUNK ? n - i : CHUNK;
        for (int l = first; l < leaves; l += 2)
            if (leaves - l == 1)
                NAMED(exact_sum_leaves)(label + i, w + i, r + i, l, 1, out, m);
            else
                NAMED(exact_sum_leaves)(label + i, w + i, r + i, l, 2, out, m);
    }
}
#endif

#include "spills.h"
#if LANES == 4
#include "rows_narrow.h"
#endif

#undef Floats
#undef Ints
#undef Bits
#undef Doubles
#undef AT
#undef LANES
#undef NAMED
#undef TARGET
#undef LESSER
#undef GREATER
#undef WIDEN
#undef SUM4
#undef TILE
