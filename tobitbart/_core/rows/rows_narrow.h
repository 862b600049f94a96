/* The rest of rows_vector.h for four lanes: loops that wider sets do with a table look-up. */

typedef uint8_t Bytes __attribute__((vector_size(16), aligned(1), may_alias));
typedef int32_t SixteenInts __attribute__((vector_size(64)));

static inline void route_narrow(uint8_t *label, const uint8_t *bin, int cut, int missing_right,
                                int parent, int child, ptrdiff_t n) {
    /* As route_plain, but shifted by 128, since SSE2 compares only signed bytes. */
    typedef int8_t Signed __attribute__((vector_size(16)));
    const uint8_t shift = (uint8_t)(128 + !missing_right), change = (uint8_t)(parent ^ child);
    const int8_t edge = (int8_t)(uint8_t)(cut + shift);
    for (ptrdiff_t start = 0; start < n; start += 32)
        for (int k = 0; k < 32; k += 16) {
            Bytes old = *(Bytes *)(label + start + k);
            Bytes right = (Bytes)((Signed)(*(const Bytes *)(bin + start + k) + shift) > edge);
            *(Bytes *)(label + start + k) = old ^ (right & (Bytes)(old == (uint8_t)parent) & change);
        }
}

/* All bits set in the lanes that go right, for up to 32 levels. SSE2 cannot shift each lane by its
 * own count, so the level's bit is made as the exponent of a float. */
FORCE_INLINE Ints few_levels_right(const float *code, uint32_t subset, int missing_right) {
    Floats x = AT(code);
    Ints known = x == x, upper = x > 15.5f;
    Bits level = (Bits)(x + ROUNDER) & 15;
    Ints bit = __builtin_convertvector((Floats)((level + 127) << 23), Ints);
    Ints half = (int32_t)(subset & 0xffff) ^ (upper & (int32_t)((subset ^ subset >> 16) & 0xffff));
    return (known & ((half & bit) == bit)) | (~known & -missing_right);
}

static inline void route_levels_narrow(uint8_t *label, const float *code, const uint32_t *subset,
                                       int words, int missing_right, int parent, int child,
                                       ptrdiff_t n) {
    if (words > 1) {
        route_levels_plain(label, code, subset, words, missing_right, parent, child, n);
        return;
    }
    const uint32_t levels = subset[0];
    for (ptrdiff_t i = 0; i < n; i += 16) {
        union { Ints four[4]; SixteenInts all; } right;
        for (int k = 0; k < 4; k++)
            right.four[k] = few_levels_right(code + i + 4 * k, levels, missing_right);
        Bytes old = *(Bytes *)(label + i), moves = __builtin_convertvector(right.all, Bytes);
        moves &= (Bytes)(old == (uint8_t)parent);
        *(Bytes *)(label + i) = old ^ (moves & (uint8_t)(parent ^ child));
    }
}

static inline void gate_levels_narrow(Fork fork, const float *code, const uint32_t *subset,
                                      int words, int missing_right, ptrdiff_t n) {
    if (words > 1) {
        gate_levels_plain(fork, code, subset, words, missing_right, n);
        return;
    }
    const uint32_t levels = subset[0];
    for (ptrdiff_t i = 0; i < n; i += 4) {
        Floats all = AT(fork.node + i);
        Ints right = few_levels_right(code + i, levels, missing_right);
        Floats share = (Floats)((Ints)all & right);
        if (fork.left) AT(fork.left + i) = all - share;
        AT(fork.right + i) = share;
        if (fork.sum) AT(fork.sum + i) += fork.amount * share;
    }
}

/* The labels of rows 4 k to 4 k + 3 among sixteen, to compare with own_byte(1, leaf). */
FORCE_INLINE Bits four_labels(Bits sixteen, int k) {
    return (Bits){sixteen[k], sixteen[k], sixteen[k], sixteen[k]} & own_byte_narrow(1, 255);
}

/* With one leaf there is room for two sets of sums, and then no add waits for the one before. */
FORCE_INLINE void sum_leaves_narrow(const uint8_t *label, const float *w, const float *r, int first,
                                    int count, double *out, ptrdiff_t n) {
    Floats mass[4] = {{0}}, sum[4] = {{0}};
    Bits key[3];
    double totals[8];
    for (int l = 0; l < count; l++) key[l] = own_byte_narrow(1, first + l);
    for (ptrdiff_t i = 0; i < n; i += 16) {
        Bits sixteen = (Bits) * (const Bytes *)(label + i);
        UNROLLED for (int k = 0; k < 4; k++)
            for (int l = 0; l < count; l++) {
                Ints here = four_labels(sixteen, k) == key[l];
                Floats inside = (Floats)((Ints)AT(w + i + 4 * k) & here);
                int set = count == 1 ? k % 2 : l;
                mass[set] += inside;
                sum[set] += inside * AT(r + i + 4 * k);
            }
    }
    if (count == 1) mass[0] += mass[1], sum[0] += sum[1];
    SUM4(mass[0], sum[0], mass[1], sum[1], totals);
    if (count > 2) SUM4(mass[2], sum[2], mass[3], sum[3], totals + 4);
    for (int k = 0; k < 2 * count; k++) out[2 * first + k] += totals[k];
}

static inline void leaf_sums_narrow(const uint8_t *label, const float *w, const float *r, int first,
                                    int leaves, double *out, ptrdiff_t n) {
    for (int k = 2 * first; k < 2 * leaves; k++) out[k] = 0;
    for (ptrdiff_t i = 0; i < n; i += CHUNK / 2) { /* as many adds to a lane as with AVX2 */
        ptrdiff_t m = n - i < CHUNK / 2 ? n - i : CHUNK / 2;
        for (int l = first; l < leaves; l += 3) switch (leaves - l) {
            case 1: sum_leaves_narrow(label + i, w + i, r + i, l, 1, out, m); break;
            case 2: sum_leaves_narrow(label + i, w + i, r + i, l, 2, out, m); break;
            default: sum_leaves_narrow(label + i, w + i, r + i, l, 3, out, m);
        }
    }
}

/* Each row starts with the bits of leaf 0, and flips those that differ in its own leaf. */
FORCE_INLINE void add_few_leaves(float *y, const uint8_t *label, const float *value, int leaves,
                                 float sign, ptrdiff_t n) {
    const Ints base = (Ints)((Floats){0} + sign * value[0]);
    Ints flip[4];
    for (int l = 1; l < leaves; l++) flip[l] = base ^ (Ints)((Floats){0} + sign * value[l]);
    for (ptrdiff_t i = 0; i < n; i += 16) {
        Bits sixteen = (Bits) * (const Bytes *)(label + i);
        UNROLLED for (int k = 0; k < 4; k++) {
            Ints step = base;
            for (int l = 1; l < leaves; l++)
                step ^= flip[l] & (four_labels(sixteen, k) == own_byte_narrow(1, l));
            AT(y + i + 4 * k) += (Floats)step;
        }
    }
}

static inline void add_leaves_narrow(float *y, const uint8_t *label, const float *value, int leaves,
                                     float sign, ptrdiff_t n) {
    switch (leaves) {
        case 1: add_few_leaves(y, label, value, 1, sign, n); break;
        case 2: add_few_leaves(y, label, value, 2, sign, n); break;
        case 3: add_few_leaves(y, label, value, 3, sign, n); break;
        case 4: add_few_leaves(y, label, value, 4, sign, n); break;
        default: add_leaves_plain(y, label, value, leaves, sign, n);
    }
}
