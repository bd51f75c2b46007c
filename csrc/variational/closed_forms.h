/* Euclidean projections that have a closed form. They need no workspace, and `out` may be `z`. */
#ifndef PYQVI_PROJECTIONS_H
#define PYQVI_PROJECTIONS_H

#include "base/vectors.h"

static void project_ball(ptrdiff_t n, const double *z, const double *center, double radius, double *out) {
    double squares = 0, unit = 1;
    SIMD(reduction(+ : squares))
    for (ptrdiff_t i = 0; i < n; i++) squares += (z[i] - center[i]) * (z[i] - center[i]);
    if (!(squares > 1e-280 && squares < 1e280)) { /* measure again, in units of the largest difference */
        unit = 1e-300, squares = 0;
        for (ptrdiff_t i = 0; i < n; i++) unit = larger(fabs(z[i] - center[i]), unit);
        for (ptrdiff_t i = 0; i < n; i++) squares += pow((z[i] - center[i]) / unit, 2);
    }
    double distance = unit * sqrt(squares);
    if (distance <= radius) {
        vector_copy(n, z, out);
        return;
    }
    double shrink = radius / distance;
    for (ptrdiff_t i = 0; i < n; i++) out[i] = center[i] + shrink * (z[i] - center[i]);
}

static void project_half_space(ptrdiff_t n, const double *z, const double *a, double b, double *out) {
    double excess = vector_dot(n, a, z) - b;
    if (excess <= 0) {
        vector_copy(n, z, out);
        return;
    }
    double length = vector_norm(n, a);
    vector_combine(n, 1, z, -excess / length / length, a, out);
}

/* The answer is max(z - level, 0). Newton's method on its sum raises the level to the exact one in a few
   passes. Measuring from the largest entry keeps the sum accurate when z is far away. */
static void project_simplex(ptrdiff_t n, const double *z, double total, double *out) {
    double top = -INFINITY, level = -total;
    for (ptrdiff_t i = 0; i < n; i++) top = larger(z[i], top);
    for (double previous = INFINITY;;) {
        double sum = 0, count = 0;
        SIMD(reduction(+ : sum, count))
        for (ptrdiff_t i = 0; i < n; i++) {
            sum += z[i] - top >= level ? z[i] - top : 0;
            count += z[i] - top >= level ? 1 : 0;
        }
        if (count >= previous || count == 0) break;
        level = (sum - total) / count, previous = count;
    }
    for (ptrdiff_t i = 0; i < n; i++) out[i] = larger(0, z[i] - top - level);
}

static void project_cone(ptrdiff_t n, const double *z, double opening, double *out) {
    if (n == 0) return;
    double height = z[0], width = vector_norm(n - 1, z + 1), squared_slant = 1 + opening * opening;
    if (opening * width <= -height) {
        vector_fill(n, 0, out);
    } else if (width <= opening * height) {
        vector_copy(n, z, out);
    } else {
        out[0] = height / squared_slant + width * (opening / squared_slant);
        vector_scale(n - 1, opening * out[0] / width, z + 1, out + 1);
    }
}

#endif
