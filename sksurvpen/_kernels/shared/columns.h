/* Four dense columns at a time, so that the shared vector is read once for all four. */
#include "vector.h"

VECTORISED void four_dots(ptrdiff_t n, const double **x, const double *y, double *out) {
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    double a = 0, b = 0, c = 0, d = 0;
    PRAGMA(omp simd reduction(+ : a, b, c, d))
    for (ptrdiff_t i = 0; i < n; i++) {
        a += x0[i] * y[i];
        b += x1[i] * y[i];
        c += x2[i] * y[i];
        d += x3[i] * y[i];
    }
    out[0] = a, out[1] = b, out[2] = c, out[3] = d;
}

VECTORISED void four_axpys(ptrdiff_t n, const double **x, const double *by, double *y) {
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    double a = by[0], b = by[1], c = by[2], d = by[3];
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += (a * x0[i] + b * x1[i]) + (c * x2[i] + d * x3[i]);
}

/* out[a + 4 b] = x[a] . y[b]: eight loads feed sixteen products. */
VECTORISED void sixteen_dots(ptrdiff_t n, const double **x, const double **y, double *out) {
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    const double *y0 = y[0], *y1 = y[1], *y2 = y[2], *y3 = y[3];
    double a0 = 0, a1 = 0, a2 = 0, a3 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0;
    double c0 = 0, c1 = 0, c2 = 0, c3 = 0, d0 = 0, d1 = 0, d2 = 0, d3 = 0;
    PRAGMA(omp simd reduction(+ : a0, a1, a2, a3, b0, b1, b2, b3,
                                  c0, c1, c2, c3, d0, d1, d2, d3))
    for (ptrdiff_t i = 0; i < n; i++) {
        a0 += x0[i] * y0[i], a1 += x1[i] * y0[i], a2 += x2[i] * y0[i], a3 += x3[i] * y0[i];
        b0 += x0[i] * y1[i], b1 += x1[i] * y1[i], b2 += x2[i] * y1[i], b3 += x3[i] * y1[i];
        c0 += x0[i] * y2[i], c1 += x1[i] * y2[i], c2 += x2[i] * y2[i], c3 += x3[i] * y2[i];
        d0 += x0[i] * y3[i], d1 += x1[i] * y3[i], d2 += x2[i] * y3[i], d3 += x3[i] * y3[i];
    }
    const double sums[] = {a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3, d0, d1, d2, d3};
    memcpy(out, sums, sizeof sums);
}

/* out = x * y */
VECTORISED void multiply(ptrdiff_t n, const double *x, const double *y, double *out) {
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++) out[i] = x[i] * y[i];
}
