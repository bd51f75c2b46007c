/* Loops over a step s and the change y of the gradient, fused so that each vector is read once. */
#ifndef PYQVI_SECANT_H
#define PYQVI_SECANT_H

#include "base/simd.h"

/* products = old . old, new . new, new . y, y . y, for y = new - old */
KERNEL void gradient_products(ptrdiff_t n, const double *old, const double *new, double *products) {
    double a = 0, b = 0, c = 0, d = 0;
    SIMD(reduction(+ : a, b, c, d))
    for (ptrdiff_t i = 0; i < n; i++) {
        double y = new[i] - old[i];
        a += old[i] * old[i];
        b += new[i] * new[i];
        c += new[i] * y;
        d += y * y;
    }
    products[0] = a, products[1] = b, products[2] = c, products[3] = d;
}

/* out = (b * q + a * x) * D, where D may be NULL and out may be q. Return out . z. */
KERNEL double combine_dot(ptrdiff_t n, double b, const double *q, double a, const double *x, const double *D,
                          double *out, const double *z) {
    double sum = 0;
    if (D) {
        SIMD(reduction(+ : sum))
        for (ptrdiff_t i = 0; i < n; i++) sum += (out[i] = (b * q[i] + a * x[i]) * D[i]) * z[i];
    } else {
        SIMD(reduction(+ : sum))
        for (ptrdiff_t i = 0; i < n; i++) sum += (out[i] = b * q[i] + a * x[i]) * z[i];
    }
    return sum;
}

/* H += u a' + v b' */
KERNEL void add_rank_two(ptrdiff_t n, double *H, const double *u, const double *a, const double *v,
                         const double *b) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = H + i * n, left = u[i], right = v[i];
        SIMD()
        for (ptrdiff_t j = 0; j < n; j++) row[j] += left * a[j] + right * b[j];
    }
}

/* The diagonal B of a BFGS update, after B is scaled so that y . y / B = s . y. D is 1 / B.
   No entry of B falls to 0, however well s lines up with its axis. */
KERNEL void update_diagonal(ptrdiff_t n, const double *s, const double *y, double sy, double *B, double *D) {
    double yDy = 0, sBs = 0;
    SIMD(reduction(+ : yDy, sBs))
    for (ptrdiff_t i = 0; i < n; i++) {
        yDy += y[i] * y[i] * D[i];
        sBs += s[i] * s[i] * B[i];
    }
    double scale = yDy / sy, over_sBs = 1 / sBs, over_sy = 1 / sy;
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        double kept = larger(1 - s[i] * s[i] * B[i] * over_sBs, 1e-8);
        B[i] = scale * B[i] * kept + y[i] * y[i] * over_sy;
        D[i] = 1 / B[i];
    }
}

#endif
