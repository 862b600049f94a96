/* The row loops in plain C: for compilers without vector extensions, and for rare cases. */

FORCE_INLINE void route_plain(uint8_t *__restrict label, const uint8_t *__restrict bin, int cut,
                              int missing_right, int parent, int child, ptrdiff_t n) {
    /* Adding one wraps the missing bin round to the far left. */
    const uint8_t wrap = !missing_right, edge = (uint8_t)(cut + wrap);
    const uint8_t from = (uint8_t)parent, to = (uint8_t)child;
    for (ptrdiff_t i = 0; i < (n & ~(ptrdiff_t)31); i++)
        label[i] = ((label[i] == from) & ((uint8_t)(bin[i] + wrap) > edge)) ? to : label[i];
}

FORCE_INLINE int level_goes_right(float code, const uint32_t *subset, int missing_right) {
    return code == code ? (int)(subset[(int)code >> 5] >> ((int)code & 31)) & 1 : missing_right;
}

static inline void route_levels_plain(uint8_t *label, const float *code, const uint32_t *subset,
                                      int words, int missing_right, int parent, int child,
                                      ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        int moves = (label[i] == parent) & level_goes_right(code[i], subset, missing_right);
        label[i] = (uint8_t)(label[i] + moves * (child - parent));
    }
}

static inline void leaf_sums_plain(const uint8_t *label, const float *w, const float *r, int first,
                                   int leaves, double *out, ptrdiff_t n) {
    double sums[4][2 * 64] = {{0}}; /* four sets, so that an add seldom waits for the one before */
    for (ptrdiff_t i = 0; i < n; i++) {
        double *sum = sums[i & 3] + 2 * label[i];
        sum[0] += w[i];
        sum[1] += (double)w[i] * r[i];
    }
    for (int k = 2 * first; k < 2 * leaves; k++)
        out[k] = (sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k]);
}

static inline void add_leaves_plain(float *__restrict y, const uint8_t *label, const float *value,
                                    int leaves, float sign, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += sign * value[label[i]];
}

FORCE_INLINE void divide_plain(Fork fork, ptrdiff_t i, float right) {
    if (fork.left) fork.left[i] = fork.node[i] - right;
    fork.right[i] = right;
    if (fork.sum) fork.sum[i] += fork.amount * right;
}

static inline void gate_plain(Fork fork, const float *x, float cut, float sharpness,
                              int missing_right, ptrdiff_t n) {
    const float limit = GATE_LIMIT * LOG2E, slope = sharpness * LOG2E;
    const float if_missing = missing_right ? -limit : limit;
    for (ptrdiff_t i = 0; i < n; i++) {
        float t = (cut - x[i]) * slope;
        t = t == t ? t : if_missing;
        t = t < limit ? t : limit;
        t = t > -limit ? t : -limit;
        divide_plain(fork, i, fork.node[i] / (1 + power_of_two(t)));
    }
}

static inline void gate_levels_plain(Fork fork, const float *code, const uint32_t *subset,
                                     int words, int missing_right, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        float share = (float)level_goes_right(code[i], subset, missing_right);
        divide_plain(fork, i, fork.node[i] * share);
    }
}

static inline void axpy_plain(float *__restrict y, const float *__restrict x, float a,
                              ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}

static inline void dots_plain(float **a, int na, float **b, int nb, double *out, ptrdiff_t stride,
                              ptrdiff_t n) {
    for (int i = 0; i < na; i++)
        for (int j = 0; j < nb; j++) {
            double lane[8] = {0}, total = 0;
            for (ptrdiff_t at = 0; at < n; at += 8)
                for (int k = 0; k < 8; k++) lane[k] += (double)a[i][at + k] * b[j][at + k];
            for (int k = 0; k < 8; k++) total += lane[k];
            out[j * stride + i] = total;
        }
}

static inline void add_spills_plain(double *out, Bend bend, Normals normals, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double z = (normals.center[i] - bend.at[i]) * normals.inverse_sd[i], t = fabs(z);
        if ((bend.inside ? bend.inside * z : t) >= SPILL_EDGE || t >= 37) continue;
        double spill = 0.3989422804014327 * exp(-t * t / 2) - t * erfc(t * 0.7071067811865476) / 2;
        out[i] += bend.change[i] * normals.size[i] * spill;
    }
}
