/* The spills of spill_fit.h. rows_vector.h includes this once for each register width. */

#define Longs NAMED(Longs)
typedef int64_t Longs __attribute__((vector_size(4 * LANES)));
typedef uint64_t NAMED(Words) __attribute__((vector_size(4 * LANES)));
typedef double NAMED(Unaligned) __attribute__((vector_size(4 * LANES), aligned(8), may_alias));
#define WHERE(p) (*(NAMED(Unaligned) *)((p) + i + k * (LANES / 2)))
#define EACH UNROLLED for (int k = 0; k < 4; k++)

TARGET static inline void NAMED(add_spills)(double *out, Bend bend, Normals normals, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += 2 * LANES) {
        Doubles t[4], u[4], v[4], sum[4], whole[4];
        Longs within[4], needed = {0};
        int64_t any = 0;
        EACH v[k] = (WHERE(normals.center) - WHERE(bend.at)) * WHERE(normals.inverse_sd);
        EACH t[k] = (Doubles)((Longs)v[k] & INT64_MAX);
        EACH needed |= (Longs)((bend.inside ? bend.inside * v[k] : t[k]) < SPILL_EDGE);
        for (int lane = 0; lane < LANES / 2; lane++) any |= needed[lane];
        if (!any) continue;
        EACH within[k] = (Longs)(t[k] < 37.0); /* beyond it the exponential underflows */
        EACH t[k] = (Doubles)((Longs)t[k] & within[k]);
        EACH u[k] = 4 / (4 + t[k]);
        EACH v[k] = u[k] - 0.55;
        EACH sum[k] = v[k] * SPILL_P[0] + SPILL_P[1];
        for (int j = 2; j < 20; j++) EACH sum[k] = sum[k] * v[k] + SPILL_P[j];
        EACH u[k] *= u[k] * sum[k];
        EACH t[k] *= t[k] * -0.7213475204444817; /* in powers of two */
        EACH whole[k] = t[k] + DOUBLE_ROUNDER;
        EACH t[k] -= whole[k] - DOUBLE_ROUNDER;
        EACH sum[k] = t[k] * SPILL_EXP2[0] + SPILL_EXP2[1];
        for (int j = 2; j < 11; j++) EACH sum[k] = sum[k] * t[k] + SPILL_EXP2[j];
        EACH sum[k] = (Doubles)((Longs)((NAMED(Words))sum[k] + ((NAMED(Words))whole[k] << 52)) &
                                within[k]);
        EACH WHERE(out) += WHERE(bend.change) * WHERE(normals.size) * u[k] * sum[k];
    }
}

#undef Longs
#undef WHERE
#undef EACH
