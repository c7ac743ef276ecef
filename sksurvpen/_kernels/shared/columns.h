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

#define ENTRY double
#define NAMED(name) name
#include "tiles.h"
