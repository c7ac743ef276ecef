/* Vector primitives, compiled once per instruction set and chosen at load time. */
#ifndef SKSURVPEN_VECTOR_H
#define SKSURVPEN_VECTOR_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* lane_exp rounds by adding a constant and taking it away, which a compiler that may
 * regroup sums cancels; and the kernels test for NaN and infinity. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) \
    || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "Fast math makes sksurvpen's results wrong: remove -ffast-math and its like from CFLAGS."
#elif defined(__clang__) && __clang_major__ >= 12 && defined(__x86_64__)
/* clang has no macro for regrouping, but then rejects this pragma and prints its line. */
#pragma float_control(except, on, push) /* Fast math makes sksurvpen's results wrong. */
#pragma float_control(pop)
#endif

/* For `omp simd`, a hint that a loop is right without. MSVC knows neither the hint nor,
 * by default, _Pragma. */
#if defined(__GNUC__)
#define PRAGMA(...) _Pragma(#__VA_ARGS__)
#else
#define PRAGMA(...)
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED static __attribute__((unused, \
    target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 6
#define VECTORISED static __attribute__((unused, target_clones("avx2", "default")))
#else /* ARM's vector unit is part of its baseline. */
#define VECTORISED static inline
#endif

#if defined(__GNUC__)
#define LANEWISE static inline __attribute__((always_inline))
#else
#define LANEWISE static inline
#endif

/* exp(x) to 2 ulp for x in [-708, 709], and the value at the nearer end outside.
 * Unlike the C library's, it has no branch, so loops that call it vectorise. */
LANEWISE double lane_exp(double x) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
    x = x < -708.0 ? -708.0 : x;
    x = x > 709.0 ? 709.0 : x;
    double shifted = x * 1.4426950408889634 + rounder;
    double k = shifted - rounder;
    double r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double mid = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double top = (1.0 / 3628800 + r * (1.0 / 39916800))
        + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    double series = 1.0 + (r + r2 * (low + r4 * (mid + r4 * top)));
    uint64_t bits;
    double power;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof power);
    return series * power;
}

/* x . y, with four running sums to hide the latency of addition. */
VECTORISED double vector_dot(ptrdiff_t n, const double *x, const double *y) {
    ptrdiff_t q = n / 32 * 8;
    double a = 0, b = 0, c = 0, d = 0;
    PRAGMA(omp simd reduction(+ : a, b, c, d))
    for (ptrdiff_t i = 0; i < q; i++) {
        a += x[i] * y[i];
        b += x[i + q] * y[i + q];
        c += x[i + 2 * q] * y[i + 2 * q];
        d += x[i + 3 * q] * y[i + 3 * q];
    }
    for (ptrdiff_t i = 4 * q; i < n; i++) a += x[i] * y[i];
    return (a + b) + (c + d);
}

/* The sum of x. */
VECTORISED double vector_sum(ptrdiff_t n, const double *x) {
    double total = 0;
    PRAGMA(omp simd reduction(+ : total))
    for (ptrdiff_t i = 0; i < n; i++) total += x[i];
    return total;
}

/* y += a * x */
VECTORISED void vector_axpy(ptrdiff_t n, double a, const double *x, double *y) {
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}

/* out = exp(x); out may be x. */
VECTORISED void vector_exp(ptrdiff_t n, const double *x, double *out) {
    PRAGMA(omp simd)
    for (ptrdiff_t i = 0; i < n; i++) out[i] = lane_exp(x[i]);
}

#endif
