/* The loops of a pivot. Matrices are stored by columns, `rows` entries apart. */
#ifndef PYQVI_TABLEAU_H
#define PYQVI_TABLEAU_H

#include "base/vectors.h"

/* Columns are padded with zeros to a multiple of four entries, so that these loops have no remainder. */
PIECE void add_padded(ptrdiff_t rows, double weight, const double *column, double *out) {
    for (ptrdiff_t i = 0; i < rows; i += 4) {
        SIMD()
        for (int lane = 0; lane < 4; lane++) out[i + lane] += weight * column[i + lane];
    }
}

/* out += A @ x[places] */
KERNEL void add_columns(ptrdiff_t rows, ptrdiff_t count, const double *A, const int *places, const double *x,
                        double *out) {
    ptrdiff_t j = 0;
    for (; j + 4 <= count; j += 4) {
        double a = x[places[j]], b = x[places[j + 1]], c = x[places[j + 2]], d = x[places[j + 3]];
        if (a == 0 && b == 0 && c == 0 && d == 0) continue;
        const double *first = A + j * rows, *third = first + 2 * rows;
        SIMD()
        for (ptrdiff_t i = 0; i < rows; i++)
            out[i] = out[i] + a * first[i] + b * first[i + rows] + c * third[i] + d * third[i + rows];
    }
    for (; j < count; j++) add_padded(rows, x[places[j]], A + j * rows, out);
}

/* out += abs(A) @ x[places] */
KERNEL void add_column_sizes(ptrdiff_t rows, ptrdiff_t count, const double *A, const int *places,
                             const double *x, double *out) {
    for (ptrdiff_t j = 0; j < count; j++) {
        double weight = x[places[j]];
        SIMD()
        for (ptrdiff_t i = 0; i < rows; i++) out[i] += weight * fabs(A[j * rows + i]);
    }
}

/* Apply to A the row operations that turn `column` into `sign` times the unit vector of `row`. */
KERNEL void eliminate(ptrdiff_t rows, ptrdiff_t count, double *A, const double *column, ptrdiff_t row,
                      double sign) {
    double reciprocal = 1 / column[row];
    while (count--) { /* backward, since the last columns are still in the cache */
        double *target = A + count * rows;
        double factor = target[row] * reciprocal;
        if (factor == 0) continue;
        add_padded(rows, -factor, column, target);
        target[row] = sign * factor;
    }
}

/* abs(a) @ abs(x) */
KERNEL double size_of_dot(ptrdiff_t n, const double *a, const double *x) {
    double sum = 0;
    SIMD(reduction(+ : sum))
    for (ptrdiff_t i = 0; i < n; i++) sum += fabs(a[i] * x[i]);
    return sum;
}

/* Fill `steps` with how far values - step * fall may go before each entry meets a bound.
 * Return the row of the shortest step if rounding cannot have chosen it: no rival comes within `doubt` of it,
 * and neither its rate nor its distance is below `doubt` times the largest. Otherwise return -1. */
KERNEL ptrdiff_t ratio_test(ptrdiff_t rows, const double *values, const double *fall, const double *low,
                            const double *high, double doubt, double *steps) {
    double shortest = INFINITY, fastest = 0, largest = 0;
    SIMD(reduction(min : shortest) reduction(max : fastest, largest))
    for (ptrdiff_t i = 0; i < rows; i++) {
        double down = values[i] - low[i], up = high[i] - values[i], rate = fabs(fall[i]);
        double step = larger(fall[i] > 0 ? down : up, 0) / rate;
        steps[i] = step = rate > 0 ? step : INFINITY;
        shortest = smaller(step, shortest);
        fastest = larger(rate, fastest);
        largest = larger(fabs(values[i]), largest);
    }
    ptrdiff_t rivals = 0, row = 0;
    SIMD(reduction(+ : rivals, row))
    for (ptrdiff_t i = 0; i < rows; i++) {
        ptrdiff_t close = steps[i] <= shortest * (1 + doubt) ? -1 : 0;
        rivals -= close;
        row += close & i;
    }
    if (rivals != 1 || shortest == INFINITY) return -1;
    double rate = fabs(fall[row]);
    return rate > doubt * fastest && shortest * rate > doubt * largest ? row : -1;
}

#endif
