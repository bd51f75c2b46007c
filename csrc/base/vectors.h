/* Vector loops shared by the whole core. vectors.pxd gives the NumPy equivalent of each. */
#ifndef PYQVI_VECTORS_H
#define PYQVI_VECTORS_H

#include <string.h>

#include "base/simd.h"

PIECE void vector_copy(ptrdiff_t n, const double *x, double *out) { memmove(out, x, n * sizeof(double)); }

PIECE void vector_fill(ptrdiff_t n, double value, double *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = value;
}

/* Four running sums hide the latency of the additions. */
PIECE double inner_product(ptrdiff_t n, const double *x, const double *y) {
    ptrdiff_t part = n / 16 * 4;
    double a = 0, b = 0, c = 0, d = 0;
    SIMD(reduction(+ : a, b, c, d))
    for (ptrdiff_t i = 0; i < part; i++) {
        a += x[i] * y[i];
        b += x[i + part] * y[i + part];
        c += x[i + 2 * part] * y[i + 2 * part];
        d += x[i + 3 * part] * y[i + 3 * part];
    }
    for (ptrdiff_t i = 4 * part; i < n; i++) a += x[i] * y[i];
    return (a + b) + (c + d);
}

/* The product of CSR entries `first` to `last` with x. Rows are short as a rule, so this stays scalar. */
PIECE double sparse_row(ptrdiff_t first, ptrdiff_t last, const int *indices, const double *values,
                        const double *x) {
    double a = 0, b = 0;
    for (; first + 1 < last; first += 2) {
        a += values[first] * x[indices[first]];
        b += values[first + 1] * x[indices[first + 1]];
        KEEP_SCALAR(a);
    }
    if (first < last) a += values[first] * x[indices[first]];
    return a + b;
}

KERNEL double vector_dot(ptrdiff_t n, const double *x, const double *y) { return inner_product(n, x, y); }

KERNEL void vector_axpy(ptrdiff_t n, double a, const double *x, double *y) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}

KERNEL void vector_combine(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a * x[i] + b * y[i];
}

KERNEL void vector_scale(ptrdiff_t n, double a, const double *x, double *out) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a * x[i];
}

KERNEL void vector_clip(ptrdiff_t n, const double *x, const double *lower, const double *upper, double *out) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) out[i] = clamp(x[i], lower[i], upper[i]);
}

KERNEL int vector_all_finite(ptrdiff_t n, const double *x) {
    long long bad = 0;
    SIMD(reduction(| : bad))
    for (ptrdiff_t i = 0; i < n; i++) bad |= x[i] - x[i] != 0 ? -1LL : 0;
    return !bad;
}

/* In the next two, `poison` stays zero unless an entry is NaN or infinite. */
KERNEL double vector_max_norm(ptrdiff_t n, const double *x) {
    double largest = 0, poison = 0;
    SIMD(reduction(max : largest) reduction(+ : poison))
    for (ptrdiff_t i = 0; i < n; i++) {
        largest = larger(fabs(x[i]), largest);
        poison += 0 * x[i];
    }
    return poison == 0 ? largest : INFINITY;
}

KERNEL double vector_box_residual(ptrdiff_t n, const double *x, const double *F, const double *lower,
                                  const double *upper) {
    double largest = 0, poison = 0;
    SIMD(reduction(max : largest) reduction(+ : poison))
    for (ptrdiff_t i = 0; i < n; i++) {
        largest = larger(fabs(clamp(F[i], x[i] - upper[i], x[i] - lower[i])), largest);
        poison += 0 * x[i] + 0 * F[i];
    }
    return poison == 0 ? largest : INFINITY;
}

KERNEL double vector_box_squares(ptrdiff_t n, const double *x, const double *F, const double *lower,
                                 const double *upper) {
    double sum = 0;
    SIMD(reduction(+ : sum))
    for (ptrdiff_t i = 0; i < n; i++) {
        double error = clamp(F[i], x[i] - upper[i], x[i] - lower[i]);
        sum += error * error;
    }
    return sum;
}

/* Rescales only where the plain sum of squares overflows or underflows. */
static double vector_norm(ptrdiff_t n, const double *x) {
    double squares = vector_dot(n, x, x);
    if (squares > 1e-280 && squares < 1e280) return sqrt(squares);
    double largest = vector_max_norm(n, x);
    if (largest == 0 || largest == INFINITY) return largest;
    squares = 0;
    for (ptrdiff_t i = 0; i < n; i++) squares += (x[i] / largest) * (x[i] / largest);
    return largest * sqrt(squares);
}

#endif
