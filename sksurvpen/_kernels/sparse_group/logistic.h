/* The logistic loss over all rows, in loops without branches or library calls. */
#include <math.h>

#include "vector.h"

/* log(1 + u) for u in [0, 1], as 2 atanh(s) after halving 1 + u if it exceeds √2. */
LANEWISE double lane_log1p(double u) {
    int halve = u > 0.41421356237309503;
    double s = (halve ? u - 1.0 : u) / (halve ? u + 3.0 : u + 2.0);
    double z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = (1.0 + z * (1.0 / 3)) + z2 * (1.0 / 5 + z * (1.0 / 7));
    double mid = (1.0 / 9 + z * (1.0 / 11)) + z2 * (1.0 / 13 + z * (1.0 / 15));
    double top = 1.0 / 17 + z * (1.0 / 19);
    return 2.0 * s * (low + z4 * (mid + z4 * top)) + (halve ? 0.6931471805599453 : 0.0);
}

VECTORISED double logistic_loss(ptrdiff_t n, const double *mass, const double *successes,
                                const double *eta, double *residual, double *curvature) {
    double total = 0;
    PRAGMA(omp simd reduction(+ : total))
    for (ptrdiff_t i = 0; i < n; i++) {
        /* Stopping at exp(-100) keeps products clear of slow subnormal numbers. */
        double size = fabs(eta[i]);
        double odds = lane_exp(size > 100.0 ? -100.0 : -size);
        double likely = 1.0 / (1.0 + odds), unlikely = odds * likely;
        double sure = eta[i] > 0 ? mass[i] - successes[i] : -successes[i];
        total += mass[i] * lane_log1p(odds) + sure * eta[i];
        residual[i] = mass[i] * (eta[i] > 0 ? unlikely : -unlikely) - sure;
        curvature[i] = mass[i] * likely * unlikely;
    }
    return total;
}

VECTORISED double logistic_recession(ptrdiff_t n, const double *mass,
                                     const double *successes, const double *direction) {
    double total = 0, size = 0;
    PRAGMA(omp simd reduction(+ : total, size))
    for (ptrdiff_t i = 0; i < n; i++) {
        double term = ((direction[i] > 0 ? mass[i] : 0.0) - successes[i]) * direction[i];
        total += term;
        size += fabs(term);
    }
    return total + 1e-9 * size; /* rounding must not pass for a proof */
}
