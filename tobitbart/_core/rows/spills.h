/* E[max(Z - t, 0)] for a standard normal Z: what a normal spills across a bend t sds away.
 *
 * It is exp(-t^2 / 2) u^2 P(u - 0.55) with u = 4 / (4 + t). P and 2^f are Chebyshev fits, and the
 * relative error is under 1e-12. rows_vector.h includes this once for each register width. */

#define Longs NAMED(Longs)
typedef int64_t Longs __attribute__((vector_size(4 * LANES)));
typedef uint64_t NAMED(Words) __attribute__((vector_size(4 * LANES)));
typedef double NAMED(Unaligned) __attribute__((vector_size(4 * LANES), aligned(8), may_alias));
#define WHERE(p) (*(NAMED(Unaligned) *)((p) + i + k * (LANES / 2)))
#define EACH UNROLLED for (int k = 0; k < 4; k++)

TARGET static inline void NAMED(add_spills)(double *out, Bend bend, Normals normals, ptrdiff_t n) {
    static const double P[] = {
        0.006031080057567368,  -0.011047594790622844, -0.007168378200406297, 0.02493881657679252,
        -0.0015146653626011714, -0.033864109685780304, 0.016058186288779155, 0.039816901079367105,
        -0.033573094890946134, -0.05033864487315439,  0.05378623491522176,   0.08153864040326832,
        -0.06874003881522808,  -0.17223559822519574,  0.001188845057504448,  0.34610572837817966,
        0.5626140900075642,    0.5094621195624225,    0.29565781773888156,   0.09877626296863208};
    static const double EXP2[] = {
        7.072585949269223e-09, 1.0208690299958306e-07, 1.321544258792169e-06,
        1.5252657260200837e-05, 0.0001540353044173605, 0.0013333558230164974,
        0.009618129107606888,  0.05550410866444772,    0.24022650695910097,
        0.69314718055995,      1.0};
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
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
        EACH sum[k] = v[k] * P[0] + P[1];
        for (int j = 2; j < 20; j++) EACH sum[k] = sum[k] * v[k] + P[j];
        EACH u[k] *= u[k] * sum[k];
        EACH t[k] *= t[k] * -0.7213475204444817; /* in powers of two */
        EACH whole[k] = t[k] + rounder;
        EACH t[k] -= whole[k] - rounder;
        EACH sum[k] = t[k] * EXP2[0] + EXP2[1];
        for (int j = 2; j < 11; j++) EACH sum[k] = sum[k] * t[k] + EXP2[j];
        EACH sum[k] = (Doubles)((Longs)((NAMED(Words))sum[k] + ((NAMED(Words))whole[k] << 52)) &
                                within[k]);
        EACH WHERE(out) += WHERE(bend.change) * WHERE(normals.size) * u[k] * sum[k];
    }
}

#undef Longs
#undef WHERE
#undef EACH
