/* The likelihood of rows whose errors are a mixture of two normals, and its derivatives.
 *
 * There are no branches in a row, so compilers turn these loops into vectors. tables.h includes
 * this once for each instruction set, having defined NAMED and TARGET. */

#ifndef TOBITBART_SCORES_H
#define TOBITBART_SCORES_H

#define FARTHEST 1e9f /* sds, so that an open end has a finite square */
#define SQRT_2PI 2.50662827f

/* One component's part in a row, or the sum of both. The last three are derivatives of the first. */
typedef struct {
    float value, by_shift, by_hi, by_log_sd;
} Share;

FORCE_INLINE float within(float x, float reach) {
    x = x > -reach ? x : -reach;
    return x < reach ? x : reach;
}

/* exp(-(z^2 - gap^2) / 2) for |z| >= gap. Far out it is zero, since subnormal numbers are slow. */
FORCE_INLINE float bell(float z, float gap) {
    float power = 0.5f * LOG2E * (gap - z) * (gap + z), height = power_of_two(within(power, 64));
    return power > -64 ? height : 0;
}

/* The normal's tail over its density at t >= 0: a minimax fit, to a relative error of 4e-8. */
FORCE_INLINE float mills(float t) {
    float u = 4 / (4 + t), v = u - 0.5f;
    float p = -0.139262859f + v * (-0.125016059f + v * (0.0204084427f + v * 0.0495866819f));
    p = 0.935109191f + v * (0.605533441f + v * (0.150581679f + v * p));
    return u * (0.473304759f + v * (0.761885128f + v * (0.970410825f + v * p)));
}

FORCE_INLINE Share at_point(float z, float height, float inverse_sd) {
    float value = height * inverse_sd;
    Share out = {value, -value * z * inverse_sd, 0, value * (z * z - 1)};
    return out;
}

/* The mass between a and b, or the density at a if the width is zero. */
FORCE_INLINE Share over_span(float a, float b, float width, float gap, float share,
                             float inverse_sd) {
    float at_a = share * bell(a, gap), at_b = share * bell(b, gap);
    float beyond_a = at_a * mills(fabsf(a)), beyond_b = at_b * mills(fabsf(b));
    float inside = share * SQRT_2PI - beyond_a - beyond_b, aside = fabsf(beyond_a - beyond_b);
    /* Two nearly equal tails would cancel. There the corrected trapezium rule takes over. */
    float middle = 0.5f * (a + b), bend = middle * middle - 1;
    int narrow = width * (1 + fabsf(middle)) < 0.15f;
    float thin = 0.5f * (at_a + at_b) * (width > 0 ? width : inverse_sd);
    thin *= 1 - width * width * bend * (1.0f / 12);
    float thick = a * b < 0 ? inside : aside;
    Share out = {narrow ? thin : thick, (narrow ? -middle * thin : at_b - at_a) * inverse_sd,
                 width > 0 ? at_b * inverse_sd : 0, narrow ? bend * thin : a * at_a - b * at_b};
    return out;
}

FORCE_INLINE void keep_scores(ScoreTile *tile, int i, Share usual, Share wide, float gap) {
    float value = usual.value + wide.value, inverse = 1 / value;
    tile->value[i] = value, tile->log_scale[i] = -0.5f * gap * gap;
    tile->wide[i] = wide.value * inverse;
    tile->by_shift[i] = (usual.by_shift + wide.by_shift) * inverse;
    tile->by_hi[i] = (usual.by_hi + wide.by_hi) * inverse;
    tile->by_log_sd[i] = (usual.by_log_sd + wide.by_log_sd) * inverse;
}

FORCE_INLINE float inverse_sd_at(const ScoreTile *tile, int i) {
    return tile->root[i] * power_of_two(within(-0.5f * LOG2E * tile->log_variance[i], 64));
}
#endif

TARGET static void NAMED(score_tile)(ScoreTile *tile, float wide_share, float ratio, int spans,
                                     int n) {
    const float shrink = 1 / ratio;
    n &= -32; /* tells the compiler that no rows are left over */
    for (int i = 0; i < (spans ? 0 : n); i++) {
        float inverse = inverse_sd_at(tile, i), z = within(tile->lo[i] * inverse, FARTHEST);
        float gap = z * shrink;
        keep_scores(tile, i, at_point(z, (1 - wide_share) * bell(z, gap), inverse),
                    at_point(gap, wide_share, inverse * shrink), gap);
    }
    for (int i = 0; i < (spans ? n : 0); i++) {
        float inverse = inverse_sd_at(tile, i), width = within(tile->width[i] * inverse, FARTHEST);
        float a = within(tile->lo[i] * inverse, FARTHEST), b = within(tile->hi[i] * inverse, FARTHEST);
        float wide_a = a * shrink, wide_b = b * shrink, gap = wide_a > -wide_b ? wide_a : -wide_b;
        gap = gap > 0 ? gap : 0;
        keep_scores(tile, i, over_span(a, b, width, gap, 1 - wide_share, inverse),
                    over_span(wide_a, wide_b, width * shrink, gap, wide_share, inverse * shrink),
                    gap);
    }
}
