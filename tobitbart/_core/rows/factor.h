/* The inner loops of a Cholesky factor, in double precision.
 *
 * Rows are short, so each loop covers whole groups of GROUP entries, which compilers turn into
 * vectors. It may run over entries before the diagonal or past the end, which nothing reads.
 * tables.h includes this once for each instruction set, having defined NAMED and TARGET. */

/* out = U^-T rest. Row k of U is at u + k * stride, and `rest` is used up. */
TARGET static inline void NAMED(solve)(const double *__restrict u, ptrdiff_t stride,
                                       const double *__restrict inverse, double *__restrict rest,
                                       double *__restrict out, ptrdiff_t size) {
    ptrdiff_t k = 0;
    for (; k + 4 <= size; k += 4) { /* four unknowns for each pass over the rest */
        const double *p = u + k * stride, *q = p + stride, *r = q + stride, *s = r + stride;
        double a = rest[k] * inverse[k];
        double b = (rest[k + 1] - a * p[k + 1]) * inverse[k + 1];
        double c = (rest[k + 2] - a * p[k + 2] - b * q[k + 2]) * inverse[k + 2];
        double d = (rest[k + 3] - a * p[k + 3] - b * q[k + 3] - c * r[k + 3]) * inverse[k + 3];
        out[k] = a, out[k + 1] = b, out[k + 2] = c, out[k + 3] = d;
        for (ptrdiff_t at = (k + 4) & -GROUP; at < size; at += GROUP)
            EACH_OF_GROUP(j, at) rest[j] = rest[j] - a * p[j] - b * q[j] - c * r[j] - d * s[j];
    }
    for (; k < size; k++) {
        out[k] = rest[k] * inverse[k];
        for (ptrdiff_t j = k + 1; j < size; j++) rest[j] -= out[k] * u[k * stride + j];
    }
}

TARGET FORCE_INLINE void NAMED(rotate)(const double *__restrict old, double *__restrict moved,
                                       double *__restrict extra, double c, double s,
                                       ptrdiff_t at) {
    EACH_OF_GROUP(j, at) {
        double a = old[j], b = extra[j];
        moved[j] = c * a + s * b, extra[j] = c * b - s * a;
    }
}

/* Rotate U's first row, which is in `extra`, into the others, and move each up and to the left.
 * The group ahead of each row is rotated with it, and stays in its place. */
TARGET static inline void NAMED(drop_first)(double *u, ptrdiff_t stride, double *inverse,
                                            double *extra, ptrdiff_t size) {
    for (ptrdiff_t k = 1; k < size; k++) {
        double *old = u + k * stride, *moved = old - stride;
        double a = old[k], b = extra[k], length = sqrt(a * a + b * b), over = 1 / length;
        for (ptrdiff_t at = k & -GROUP; at < size; at += GROUP)
            NAMED(rotate)(old, moved - 1, extra, a * over, b * over, at);
        NAMED(rotate)(old, moved, extra, a * over, b * over, -GROUP);
        moved[k - 1] = length, inverse[k - 1] = over;
    }
}
