/* The eight-lane loops of rows_vector.h in intrinsics, for MSVC, which has no vector extensions. */

AVX2 static void gate_wide(Fork fork, const float *x, float cut, float sharpness, int missing_right,
                           ptrdiff_t n) {
    /* min returns its second operand for a NaN. The sign sends that to the missing side. */
    const __m256 sign = _mm256_set1_ps(missing_right ? -1.0f : 1.0f);
    const __m256 slope = _mm256_mul_ps(sign, _mm256_set1_ps(sharpness * LOG2E));
    const __m256 high = _mm256_set1_ps(GATE_LIMIT * LOG2E), low = _mm256_set1_ps(-GATE_LIMIT * LOG2E);
    const __m256 one = _mm256_set1_ps(1), rounder = _mm256_set1_ps(ROUNDER);
    for (ptrdiff_t i = 0; i < n; i += 8) {
        __m256 t = _mm256_mul_ps(_mm256_sub_ps(_mm256_set1_ps(cut), _mm256_loadu_ps(x + i)), slope);
        t = _mm256_max_ps(_mm256_min_ps(t, high), low);
        __m256 whole = _mm256_fmadd_ps(t, sign, rounder);
        __m256 f = _mm256_fmsub_ps(t, sign, _mm256_sub_ps(whole, rounder));
        __m256 power = _mm256_fmadd_ps(f, _mm256_set1_ps(EXP2_C5), _mm256_set1_ps(EXP2_C4));
        power = _mm256_fmadd_ps(f, power, _mm256_set1_ps(EXP2_C3));
        power = _mm256_fmadd_ps(f, power, _mm256_set1_ps(EXP2_C2));
        power = _mm256_fmadd_ps(f, power, _mm256_set1_ps(EXP2_C1));
        power = _mm256_fmadd_ps(f, power, one);
        power = _mm256_castsi256_ps(_mm256_add_epi32(
            _mm256_castps_si256(power), _mm256_slli_epi32(_mm256_castps_si256(whole), 23)));
        __m256 all = _mm256_loadu_ps(fork.node + i);
        divide_avx2(fork, i, all, _mm256_div_ps(all, _mm256_add_ps(one, power)));
    }
}

AVX2 FORCE_INLINE __m256d widen(const float *p) { return _mm256_cvtps_pd(_mm_loadu_ps(p)); }

/* The horizontal sums of four vectors of doubles. */
AVX2 FORCE_INLINE __m256d exact_sum4(__m256d a, __m256d b, __m256d c, __m256d d) {
    __m256d ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    return _mm256_add_pd(_mm256_permute2f128_pd(ab, cd, 0x20), _mm256_permute2f128_pd(ab, cd, 0x31));
}

/* The weights of those among four rows that are in a leaf, and zero for the others. */
AVX2 FORCE_INLINE __m256d weight_in(__m256i labels, int leaf, __m256d weight) {
    __m256i here = _mm256_cmpeq_epi64(labels, _mm256_set1_epi64x(leaf));
    return _mm256_and_pd(weight, _mm256_castsi256_pd(here));
}

/* Two leaves for each pass over a chunk, which stays in the cache. */
AVX2 static void exact_leaf_sums_wide(const uint8_t *label, const float *w, const float *r,
                                      int first, int leaves, double *out, ptrdiff_t n) {
    for (int k = 2 * first; k < 2 * leaves; k++) out[k] = 0;
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        ptrdiff_t stop = n - start < CHUNK ? n : start + CHUNK;
        for (int l = first; l < leaves; l += 2) {
            __m256d mass = _mm256_setzero_pd(), sum = mass, next_mass = mass, next_sum = mass;
            double totals[4];
            for (ptrdiff_t i = start; i < stop; i += 4) {
                int word;
                memcpy(&word, label + i, 4);
                __m256i labels = _mm256_cvtepu8_epi64(_mm_cvtsi32_si128(word));
                __m256d weight = widen(w + i), value = widen(r + i);
                __m256d own = weight_in(labels, l, weight), next = weight_in(labels, l + 1, weight);
                mass = _mm256_add_pd(mass, own), next_mass = _mm256_add_pd(next_mass, next);
                sum = _mm256_fmadd_pd(own, value, sum);
                next_sum = _mm256_fmadd_pd(next, value, next_sum);
            }
            _mm256_storeu_pd(totals, exact_sum4(mass, sum, next_mass, next_sum));
            for (int k = 0; k < (l + 1 < leaves ? 4 : 2); k++) out[2 * l + k] += totals[k];
        }
    }
}

/* Four columns of a against `count` of b, which is 1 or 2 and a constant at each call. */
AVX2 FORCE_INLINE void exact_dot_tile(const float **a, int used, float **b, int count, double *out,
                                      ptrdiff_t stride, ptrdiff_t start, ptrdiff_t stop) {
    __m256d p0 = _mm256_setzero_pd(), p1 = p0, p2 = p0, p3 = p0, q0 = p0, q1 = p0, q2 = p0, q3 = p0;
    double totals[8];
    for (ptrdiff_t i = start; i < stop; i += 4) {
        __m256d a0 = widen(a[0] + i), a1 = widen(a[1] + i), a2 = widen(a[2] + i);
        __m256d a3 = widen(a[3] + i), v = widen(b[0] + i);
        p0 = _mm256_fmadd_pd(a0, v, p0), p1 = _mm256_fmadd_pd(a1, v, p1);
        p2 = _mm256_fmadd_pd(a2, v, p2), p3 = _mm256_fmadd_pd(a3, v, p3);
        if (count == 2) {
            v = widen(b[1] + i);
            q0 = _mm256_fmadd_pd(a0, v, q0), q1 = _mm256_fmadd_pd(a1, v, q1);
            q2 = _mm256_fmadd_pd(a2, v, q2), q3 = _mm256_fmadd_pd(a3, v, q3);
        }
    }
    _mm256_storeu_pd(totals, exact_sum4(p0, p1, p2, p3));
    _mm256_storeu_pd(totals + 4, exact_sum4(q0, q1, q2, q3));
    for (int j = 0; j < count; j++)
        for (int k = 0; k < used; k++) out[j * stride + k] += totals[4 * j + k];
}

AVX2 static void exact_dots_wide(float **a, int na, float **b, int nb, double *out,
                                 ptrdiff_t stride, ptrdiff_t n) {
    for (int j = 0; j < nb; j++) memset(out + j * stride, 0, (size_t)na * sizeof(double));
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        ptrdiff_t stop = n - start < CHUNK ? n : start + CHUNK;
        for (int i = 0; i < na; i += 4) {
            const float *four[4];
            int used = na - i < 4 ? na - i : 4, j = 0;
            for (int k = 0; k < 4; k++) four[k] = a[i + (k < used ? k : 0)];
            for (; j + 2 <= nb; j += 2)
                exact_dot_tile(four, used, b + j, 2, out + j * stride + i, stride, start, stop);
            if (j < nb)
                exact_dot_tile(four, used, b + j, 1, out + j * stride + i, stride, start, stop);
        }
    }
}

/* Horner's rule on four vectors together, since each step waits for the one before. */
AVX2 FORCE_INLINE void polynomials(const double *terms, int size, const __m256d *x, __m256d *out) {
    __m256d a = _mm256_set1_pd(terms[0]), b = a, c = a, d = a;
    for (int j = 1; j < size; j++) {
        const __m256d term = _mm256_set1_pd(terms[j]);
        a = _mm256_fmadd_pd(a, x[0], term), b = _mm256_fmadd_pd(b, x[1], term);
        c = _mm256_fmadd_pd(c, x[2], term), d = _mm256_fmadd_pd(d, x[3], term);
    }
    out[0] = a, out[1] = b, out[2] = c, out[3] = d;
}

AVX2 static void add_spills_wide(double *out, Bend bend, Normals normals, ptrdiff_t n) {
    const __m256d four = _mm256_set1_pd(4), rounder = _mm256_set1_pd(DOUBLE_ROUNDER);
    const __m256d sign = _mm256_set1_pd(-0.0), inside = _mm256_set1_pd(bend.inside);
#define FROM(p) _mm256_loadu_pd((p) + i + 4 * k)
    for (ptrdiff_t i = 0; i < n; i += 16) {
        __m256d t[4], u[4], v[4], within[4], whole[4], ratio[4], power[4];
        int needed = 0;
        for (int k = 0; k < 4; k++) {
            __m256d z = _mm256_sub_pd(FROM(normals.center), FROM(bend.at));
            z = _mm256_mul_pd(z, FROM(normals.inverse_sd));
            t[k] = _mm256_andnot_pd(sign, z);
            if (bend.inside) z = _mm256_mul_pd(z, inside);
            else z = t[k];
            needed |= _mm256_movemask_pd(_mm256_cmp_pd(z, _mm256_set1_pd(SPILL_EDGE), _CMP_LT_OQ));
        }
        if (!needed) continue;
        for (int k = 0; k < 4; k++) {
            /* Beyond 37 the exponential underflows. */
            within[k] = _mm256_cmp_pd(t[k], _mm256_set1_pd(37), _CMP_LT_OQ);
            t[k] = _mm256_and_pd(t[k], within[k]);
            u[k] = _mm256_div_pd(four, _mm256_add_pd(four, t[k]));
            v[k] = _mm256_sub_pd(u[k], _mm256_set1_pd(0.55));
            t[k] = _mm256_mul_pd(t[k], _mm256_mul_pd(t[k], _mm256_set1_pd(-0.7213475204444817)));
            whole[k] = _mm256_add_pd(t[k], rounder);
            t[k] = _mm256_sub_pd(t[k], _mm256_sub_pd(whole[k], rounder));
        }
        polynomials(SPILL_P, 20, v, ratio);
        polynomials(SPILL_EXP2, 11, t, power);
        for (int k = 0; k < 4; k++) {
            __m256i bits = _mm256_add_epi64(_mm256_castpd_si256(power[k]),
                                            _mm256_slli_epi64(_mm256_castpd_si256(whole[k]), 52));
            __m256d size = _mm256_mul_pd(FROM(bend.change), FROM(normals.size));
            size = _mm256_mul_pd(size, _mm256_mul_pd(u[k], _mm256_mul_pd(u[k], ratio[k])));
            __m256d density = _mm256_and_pd(_mm256_castsi256_pd(bits), within[k]);
            _mm256_storeu_pd(out + i + 4 * k, _mm256_fmadd_pd(size, density, FROM(out)));
        }
    }
#undef FROM
}
