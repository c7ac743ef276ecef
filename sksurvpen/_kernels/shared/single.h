/* Eight single-precision columns at a time. The arithmetic is in double precision, so
 * only the entries themselves are rounded, however long the sums. */
#include "vector.h"

#define ENTRY float
#define NAMED(name) name##_single
#include "tiles.h"

/* out[a] = x[a] . y */
VECTORISED void eight_dots(ptrdiff_t n, const float **x, const double *y, double *out) {
    const float *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    const float *x4 = x[4], *x5 = x[5], *x6 = x[6], *x7 = x[7];
    double a = 0, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0;
    PRAGMA(omp simd reduction(+ : a, b, c, d, e, f, g, h))
    for (ptrdiff_t i = 0; i < n; i++) {
        a += x0[i] * y[i], b += x1[i] * y[i], c += x2[i] * y[i], d += x3[i] * y[i];
        e += x4[i] * y[i], f += x5[i] * y[i], g += x6[i] * y[i], h += x7[i] * y[i];
    }
    const double sums[] = {a, b, c, d, e, f, g, h};
    memcpy(out, sums, sizeof sums);
}

/* y += the sum of by[a] x[a] */
VECTORISED void eight_axpys(ptrdiff_t n, const float **x, const double *by, double *y) {
    const float *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    const float *x4 = x[4], *x5 = x[5], *x6 = x[6], *x7 = x[7];
    double a = by[0], b = by[1], c = by[2], d = by[3];
    double e = by[4], f = by[5], g = by[6], h = by[7];
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] = (y[i] + a * x0[i] + b * x1[i] + c * x2[i] + d * x3[i])
            + (e * x4[i] + f * x5[i] + g * x6[i] + h * x7[i]);
}

/* out = x * times, or 0 under 1e-20, which keeps products clear of slow subnormals. */
VECTORISED void narrow(ptrdiff_t n, const double *x, double times, float *out) {
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++) out[i] = (float)(x[i] * times < 1e-20 ? 0 : x[i] * times);
}
