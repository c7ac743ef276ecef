/* Products of many columns with a few. The including file defines the type ENTRY, and
 * NAMED, which gives the functions a name for that type. */

/* out[a + 4 b] = x[a] . y[b]. The sums, three vectors and a column fill AVX2's sixteen
 * registers. */
VECTORISED void NAMED(twelve_dots)(ptrdiff_t n, const ENTRY **x, const ENTRY **y,
                                   double *out) {
    const ENTRY *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    const ENTRY *y0 = y[0], *y1 = y[1], *y2 = y[2];
    ENTRY a0 = 0, a1 = 0, a2 = 0, a3 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0;
    ENTRY c0 = 0, c1 = 0, c2 = 0, c3 = 0;
    PRAGMA(omp simd reduction(+ : a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3))
    for (ptrdiff_t i = 0; i < n; i++) {
        a0 += x0[i] * y0[i], b0 += x0[i] * y1[i], c0 += x0[i] * y2[i];
        a1 += x1[i] * y0[i], b1 += x1[i] * y1[i], c1 += x1[i] * y2[i];
        a2 += x2[i] * y0[i], b2 += x2[i] * y1[i], c2 += x2[i] * y2[i];
        a3 += x3[i] * y0[i], b3 += x3[i] * y1[i], c3 += x3[i] * y2[i];
    }
    const double sums[] = {a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3};
    memcpy(out, sums, sizeof sums);
}

/* out[a + stride b] += x[a] . y[b], for up to four x and any number of y, which should
 * be in cache. The x are read once, in place; BLAS would first copy them, which takes
 * longer than the products. A short group repeats its last column. */
static inline void NAMED(add_products)(ptrdiff_t n, const ENTRY **x, ptrdiff_t n_x,
                                       const ENTRY **y, ptrdiff_t n_y, double *out,
                                       ptrdiff_t stride) {
    const ENTRY *four[4], *three[3];
    double sums[12];
    for (ptrdiff_t a = 0; a < 4; a++) four[a] = x[a < n_x ? a : n_x - 1];
    for (ptrdiff_t k = 0; k < n_y; k += 3) {
        for (ptrdiff_t b = 0; b < 3; b++) three[b] = y[k + b < n_y ? k + b : n_y - 1];
        NAMED(twelve_dots)(n, four, three, sums);
        for (ptrdiff_t b = 0; b < 3 && k + b < n_y; b++)
            for (ptrdiff_t a = 0; a < n_x; a++) out[a + stride * (k + b)] += sums[a + 4 * b];
    }
}

/* out = x * y */
VECTORISED void NAMED(multiply)(ptrdiff_t n, const ENTRY *x, const ENTRY *y, ENTRY *out) {
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++) out[i] = x[i] * y[i];
}
