/* Piecewise polynomials over many rows, in loops without branches or look-ups. */
#include <math.h>

#include "vector.h"

#define SPLINE_ORDER 6 /* coefficients per piece, padded with zeros */

/* out = the given derivative, at x, of the function that from breaks[k] on is the
 * polynomial pieces[k] in x - breaks[k]. The first piece also holds to its left.
 * Every piece is computed for every row: with few pieces, that beats a search. */
VECTORISED void spline_values(ptrdiff_t n, const double *x, ptrdiff_t n_pieces,
                              const double *breaks, const double *pieces, int derivative,
                              double *out) {
    for (ptrdiff_t k = 0; k < n_pieces; k++) {
        double c[SPLINE_ORDER];
        memcpy(c, pieces + k * SPLINE_ORDER, sizeof c);
        for (int d = 0; d < derivative; d++)
            for (int j = 1; j <= SPLINE_ORDER; j++)
                c[j - 1] = j < SPLINE_ORDER ? j * c[j] : 0.0;
        const double c0 = c[0], c1 = c[1], c2 = c[2], c3 = c[3], c4 = c[4], c5 = c[5];
        const double origin = breaks[k], from = k ? 0.0 : -HUGE_VAL;
        PRAGMA(omp simd)
        for (ptrdiff_t i = 0; i < n; i++) {
            double s = x[i] - origin, before = out[i];
            double value = c0 + s * (c1 + s * (c2 + s * (c3 + s * (c4 + s * c5))));
            out[i] = s < from ? before : value;
        }
    }
}

/* out = x * y; out may be x. */
VECTORISED void scale_rows(ptrdiff_t n, const double *x, const double *y, double *out) {
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++) out[i] = x[i] * y[i];
}
