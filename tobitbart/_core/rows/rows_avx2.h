/* The row loops of rows.h in AVX2 and FMA. */

AVX2 FORCE_INLINE __m256i load_labels(const uint8_t *label) {
    return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)label));
}

/* The horizontal sums of four vectors. */
AVX2 FORCE_INLINE __m256d sum4(__m256 a, __m256 b, __m256 c, __m256 d) {
    __m256 h = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    return _mm256_add_pd(_mm256_cvtps_pd(_mm256_castps256_ps128(h)),
                         _mm256_cvtps_pd(_mm256_extractf128_ps(h, 1)));
}

AVX2 static void route_avx2(uint8_t *label, const uint8_t *bin, int cut, int missing_right,
                            int parent, int child, ptrdiff_t n) {
    route_plain(label, bin, cut, missing_right, parent, child, n);
}

/* A factor's subset. Up to 512 levels fit in two registers, which beats a gather. */
typedef struct {
    __m256 low, high, if_missing;
    const int *wide;
} Subset;

AVX2 FORCE_INLINE Subset load_subset(const uint32_t *subset, int words, int missing_right) {
    const __m256i lane = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    const float *from = (const float *)subset;
    Subset s;
    s.low = _mm256_maskload_ps(from, _mm256_cmpgt_epi32(_mm256_set1_epi32(words), lane));
    s.high = _mm256_maskload_ps(words > 8 ? from + 8 : from,
                                _mm256_cmpgt_epi32(_mm256_set1_epi32(words - 8), lane));
    s.if_missing = _mm256_castsi256_ps(_mm256_set1_epi32(-missing_right));
    s.wide = words > 16 ? (const int *)subset : NULL;
    return s;
}

/* All bits set in the lanes that go right. */
AVX2 FORCE_INLINE __m256 levels_right(const Subset *s, const float *code) {
    __m256 x = _mm256_loadu_ps(code), missing = _mm256_cmp_ps(x, x, _CMP_UNORD_Q);
    __m256i level = _mm256_cvttps_epi32(_mm256_andnot_ps(missing, x));
    __m256i index = _mm256_srli_epi32(level, 5);
    __m256i word = s->wide ? _mm256_i32gather_epi32(s->wide, index, 4)
                           : _mm256_castps_si256(_mm256_blendv_ps(
                                 _mm256_permutevar8x32_ps(s->low, index),
                                 _mm256_permutevar8x32_ps(s->high, index),
                                 _mm256_castsi256_ps(_mm256_slli_epi32(index, 28))));
    __m256i top = _mm256_sllv_epi32(word, _mm256_andnot_si256(level, _mm256_set1_epi32(31)));
    return _mm256_blendv_ps(_mm256_castsi256_ps(_mm256_srai_epi32(top, 31)), s->if_missing,
                            missing);
}

/* Looks up 32 rows at a time, in one 16-byte table for every 128 levels. */
AVX2 static void route_levels_avx2(uint8_t *label, const float *code, const uint32_t *subset,
                                   int words, int missing_right, int parent, int child,
                                   ptrdiff_t n) {
    uint32_t tables[32] = {0};
    if (words > 32) {
        route_levels_plain(label, code, subset, words, missing_right, parent, child, n);
        return;
    }
    memcpy(tables, subset, (size_t)words * sizeof(uint32_t));
    const __m256i in_order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7), seven = _mm256_set1_epi16(7);
    const __m256i powers = _mm256_set1_epi64x((long long)0x8040201008040201ULL);
    for (ptrdiff_t i = 0; i < n; i += 32) {
        __m256i level[2], old = _mm256_loadu_si256((__m256i *)(label + i));
        for (int k = 0; k < 2; k++) /* NaN saturates to the most negative value */
            level[k] = _mm256_packs_epi32(_mm256_cvttps_epi32(_mm256_loadu_ps(code + i + 16 * k)),
                                          _mm256_cvttps_epi32(_mm256_loadu_ps(code + i + 16 * k + 8)));
        __m256i byte = _mm256_packs_epi16(_mm256_srai_epi16(level[0], 3), _mm256_srai_epi16(level[1], 3));
        __m256i bit = _mm256_shuffle_epi8(powers, _mm256_packs_epi16(_mm256_and_si256(level[0], seven),
                                                                     _mm256_and_si256(level[1], seven)));
        __m256i found = _mm256_and_si256(_mm256_cmpgt_epi8(_mm256_setzero_si256(), byte),
                                         _mm256_set1_epi8((char)-missing_right));
        for (int w = 0; w < words; w += 4) {
            /* Adding 0x70 sets the top bit of an index past this table, which then reads as 0. */
            __m256i table = _mm256_broadcastsi128_si256(_mm_loadu_si128((__m128i *)(tables + w)));
            __m256i index = _mm256_adds_epu8(byte, _mm256_set1_epi8(0x70));
            found = _mm256_or_si256(found, _mm256_shuffle_epi8(table, index));
            byte = _mm256_sub_epi8(byte, _mm256_set1_epi8(16));
        }
        __m256i right = _mm256_cmpeq_epi8(_mm256_and_si256(found, bit), bit);
        right = _mm256_and_si256(_mm256_permutevar8x32_epi32(right, in_order),
                                 _mm256_cmpeq_epi8(old, _mm256_set1_epi8((char)parent)));
        _mm256_storeu_si256((__m256i *)(label + i),
                            _mm256_blendv_epi8(old, _mm256_set1_epi8((char)child), right));
    }
}

/* `count` is a constant at each call, so the accumulators stay in registers. With few leaves
 * there is room for two sets, and then no add has to wait for the one before. */
AVX2 FORCE_INLINE void sum_leaves(const uint8_t *label, const float *w, const float *r, int first,
                                  int count, double *out, ptrdiff_t n) {
    const int sets = count <= 2 ? 2 : 1;
    __m256 mass[4], sum[4];
    double totals[8];
    for (int l = 0; l < 4; l++) mass[l] = sum[l] = _mm256_setzero_ps();
    for (ptrdiff_t i = 0; i < n; i += 16)
        for (int half = 0; half < 2; half++) {
            __m256i leaf = load_labels(label + i + 8 * half);
            __m256 weight = _mm256_loadu_ps(w + i + 8 * half), value = _mm256_loadu_ps(r + i + 8 * half);
            for (int l = 0; l < count; l++) {
                __m256i here = _mm256_cmpeq_epi32(leaf, _mm256_set1_epi32(first + l));
                __m256 inside = _mm256_and_ps(weight, _mm256_castsi256_ps(here));
                int k = l + 2 * (half % sets);
                mass[k] = _mm256_add_ps(mass[k], inside);
                sum[k] = _mm256_fmadd_ps(inside, value, sum[k]);
            }
        }
    for (int l = 0; l < 2 && sets == 2; l++)
        mass[l] = _mm256_add_ps(mass[l], mass[l + 2]), sum[l] = _mm256_add_ps(sum[l], sum[l + 2]);
    _mm256_storeu_pd(totals, sum4(mass[0], sum[0], mass[1], sum[1]));
    if (count > 2) _mm256_storeu_pd(totals + 4, sum4(mass[2], sum[2], mass[3], sum[3]));
    for (int k = 0; k < 2 * count; k++) out[2 * first + k] += totals[k];
}

AVX2 static void leaf_sums_avx2(const uint8_t *label, const float *w, const float *r, int first,
                                int leaves, double *out, ptrdiff_t n) {
    for (int l = first; l < leaves; l++) _mm_storeu_pd(out + 2 * l, _mm_setzero_pd());
    for (ptrdiff_t i = 0; i < n; i += CHUNK) {
        ptrdiff_t m = n - i < CHUNK ? n - i : CHUNK;
        for (int l = first; l < leaves; l += 4) switch (leaves - l) {
            case 1: sum_leaves(label + i, w + i, r + i, l, 1, out, m); break;
            case 2: sum_leaves(label + i, w + i, r + i, l, 2, out, m); break;
            case 3: sum_leaves(label + i, w + i, r + i, l, 3, out, m); break;
            default: sum_leaves(label + i, w + i, r + i, l, 4, out, m);
        }
    }
}

AVX2 static void add_leaves_avx2(float *y, const uint8_t *label, const float *value, int leaves,
                                 float sign, ptrdiff_t n) {
    if (leaves > 8) {
        add_leaves_plain(y, label, value, leaves, sign, n);
        return;
    }
    const __m256 table = _mm256_mul_ps(_mm256_loadu_ps(value), _mm256_set1_ps(sign));
    for (ptrdiff_t start = 0; start < n; start += 32)
        for (ptrdiff_t i = start; i < start + 32; i += 8) {
            __m256 step = _mm256_permutevar8x32_ps(table, load_labels(label + i));
            _mm256_storeu_ps(y + i, _mm256_add_ps(_mm256_loadu_ps(y + i), step));
        }
}

AVX2 FORCE_INLINE void divide_avx2(Fork fork, ptrdiff_t i, __m256 all, __m256 right) {
    if (fork.left) _mm256_storeu_ps(fork.left + i, _mm256_sub_ps(all, right));
    _mm256_storeu_ps(fork.right + i, right);
    if (fork.sum)
        _mm256_storeu_ps(fork.sum + i, _mm256_fmadd_ps(_mm256_set1_ps(fork.amount), right,
                                                       _mm256_loadu_ps(fork.sum + i)));
}

AVX2 static void gate_levels_avx2(Fork fork, const float *code, const uint32_t *subset, int words,
                                  int missing_right, ptrdiff_t n) {
    const Subset s = load_subset(subset, words, missing_right);
    if (words == 1) { /* each level's bit shifts straight to the top; a NaN shifts all out */
        const __m256i bits = _mm256_set1_epi32((int)subset[0]), last = _mm256_set1_epi32(31);
        for (ptrdiff_t i = 0; i < n; i += 8) {
            __m256 x = _mm256_loadu_ps(code + i), all = _mm256_loadu_ps(fork.node + i);
            __m256i top = _mm256_sllv_epi32(bits, _mm256_sub_epi32(last, _mm256_cvttps_epi32(x)));
            __m256 gap = _mm256_and_ps(_mm256_cmp_ps(x, x, _CMP_UNORD_Q), s.if_missing);
            __m256 right = _mm256_castsi256_ps(_mm256_srai_epi32(top, 31));
            divide_avx2(fork, i, all, _mm256_and_ps(_mm256_or_ps(right, gap), all));
        }
        return;
    }
    for (ptrdiff_t i = 0; i < n; i += 8) {
        __m256 all = _mm256_loadu_ps(fork.node + i);
        divide_avx2(fork, i, all, _mm256_and_ps(levels_right(&s, code + i), all));
    }
}

AVX2 static void axpy_avx2(float *y, const float *x, float a, ptrdiff_t n) {
    for (ptrdiff_t start = 0; start < n; start += 32)
        for (ptrdiff_t i = start; i < start + 32; i += 8)
            _mm256_storeu_ps(y + i, _mm256_fmadd_ps(_mm256_set1_ps(a), _mm256_loadu_ps(x + i),
                                                    _mm256_loadu_ps(y + i)));
}

/* Four columns of a against `count` of b, so that each load feeds several multiplies. */
AVX2 FORCE_INLINE void dot_tile(const float **a, int used, float **b, int count, double *out,
                                ptrdiff_t stride, ptrdiff_t start, ptrdiff_t stop) {
    __m256 sum[3][4];
    double totals[4];
    for (int j = 0; j < count; j++)
        for (int k = 0; k < 4; k++) sum[j][k] = _mm256_setzero_ps();
    for (ptrdiff_t i = start; i < stop; i += 8) {
        __m256 v[3];
        for (int j = 0; j < count; j++) v[j] = _mm256_loadu_ps(b[j] + i);
        for (int k = 0; k < 4; k++) {
            __m256 u = _mm256_loadu_ps(a[k] + i);
#if defined(__GNUC__)
            __asm__("" : "+x"(u)); /* or GCC loads it again for every multiply */
#endif
            for (int j = 0; j < count; j++) sum[j][k] = _mm256_fmadd_ps(u, v[j], sum[j][k]);
        }
    }
    for (int j = 0; j < count; j++) {
        _mm256_storeu_pd(totals, sum4(sum[j][0], sum[j][1], sum[j][2], sum[j][3]));
        for (int k = 0; k < used; k++) out[j * stride + k] += totals[k];
    }
}

AVX2 static void dots_avx2(float **a, int na, float **b, int nb, double *out, ptrdiff_t stride,
                           ptrdiff_t n) {
    for (int j = 0; j < nb; j++) memset(out + j * stride, 0, (size_t)na * sizeof(double));
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        ptrdiff_t stop = n - start < CHUNK ? n : start + CHUNK;
        for (int i = 0; i < na; i += 4) {
            const float *four[4];
            int used = na - i < 4 ? na - i : 4;
            for (int k = 0; k < 4; k++) four[k] = a[i + (k < used ? k : 0)];
            for (int j = 0; j < nb;) {
                double *to = out + j * stride + i;
                if (nb - j == 1)
                    dot_tile(four, used, b + j, 1, to, stride, start, stop), j += 1;
                else if (nb - j == 2 || nb - j == 4)
                    dot_tile(four, used, b + j, 2, to, stride, start, stop), j += 2;
                else
                    dot_tile(four, used, b + j, 3, to, stride, start, stop), j += 3;
            }
        }
    }
}
