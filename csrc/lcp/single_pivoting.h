/* Principal pivoting on a full tableau, for an LCP small enough to stay in the first-level cache.
 *
 * Of each pair (x_i, F_i), one is set and the other, value[i], depends on those that are set. The tableau holds
 * these derivatives, and starts as M. Each step takes the value that lies furthest outside its range, sets it
 * to the end of that range, and lets its partner depend instead. */
#ifndef PYQVI_SINGLE_PIVOTING_H
#define PYQVI_SINGLE_PIVOTING_H

#include "base/units.h"

#define SINGLE_PIVOTS_UP_TO 60 /* a larger tableau leaves the first-level cache */
#define EXACT 2e-14 /* a residual this far below the first is down to rounding */

/* Its rows are padded to a multiple of 4, and the first is aligned. */
PIECE ptrdiff_t tableau_size(ptrdiff_t n) { return n * (n + 3) + 4; }

/* T[:, :count] += outer(column, row[:count]), for a constant count, so that the row stays in registers. */
PIECE void add_outer_product(ptrdiff_t n, int count, ptrdiff_t width, const double *__restrict column,
                             const double *__restrict row, double *__restrict T) {
    double held[16];
    for (int j = 0; j < count; j++) held[j] = row[j];
    for (ptrdiff_t i = 0; i < n; i++, T += width) {
        double multiple = column[i];
        KEEP_SCALAR(multiple);
        for (int j = 0; j < count; j++) T[j] += multiple * held[j];
    }
}

/* `width` is n rounded up to a multiple of 4. The compiler unrolls the rows where it is a constant. */
PIECE int pivot_loop(ptrdiff_t n, ptrdiff_t width, const double *M, const double *lower, const double *upper,
                        const double *F, double *x, double *T) {
    double value[SINGLE_PIVOTS_UP_TO], low[SINGLE_PIVOTS_UP_TO], high[SINGLE_PIVOTS_UP_TO];
    double row[SINGLE_PIVOTS_UP_TO], column[SINGLE_PIVOTS_UP_TO], negligible = 0;
    unsigned char is_free[SINGLE_PIVOTS_UP_TO];
    int solved = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (i * n + width <= n * n) { /* the padding is never read, so it may hold what follows the row */
            memcpy(T + i * width, M + i * n, width * sizeof(double));
        } else {
            for (ptrdiff_t j = 0; j < width; j++) T[i * width + j] = M[i * n + (j < n ? j : 0)];
        }
        value[i] = F[i], is_free[i] = 0;
        low[i] = x[i] == upper[i] ? -INFINITY : 0;
        high[i] = x[i] == lower[i] ? INFINITY : 0;
    }
    for (ptrdiff_t steps = 0; steps < 2 * n + 8; steps++) {
        ptrdiff_t k = 0;
        double worst = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            double excess = larger(low[i] - value[i], value[i] - high[i]);
            k = excess > worst ? i : k;
            worst = larger(excess, worst);
        }
        if ((solved = worst <= negligible)) break;
        if (steps == 0) negligible = 1e-16 * worst;
        double pivot = T[k * width + k], end = clamp(value[k], low[k], high[k]);
        if (!(pivot > (is_free[k] ? 0 : 1e-11 * fabs(M[k * n + k])))) break;
        double inverse = 1 / pivot, change = (end - value[k]) * inverse, old_x = x[k];
        for (ptrdiff_t j = 0; j < width; j++) row[j] = -inverse * T[k * width + j];
        row[k] = inverse;
        for (ptrdiff_t i = 0; i < n; i++) {
            column[i] = T[i * width + k], T[i * width + k] = 0;
            value[i] += column[i] * change;
        }
        ptrdiff_t first = 0;
        for (; first + 16 <= width; first += 16) add_outer_product(n, 16, width, column, row + first, T + first);
        if (width - first == 12) add_outer_product(n, 12, width, column, row + first, T + first);
        if (width - first == 8) add_outer_product(n, 8, width, column, row + first, T + first);
        if (width - first == 4) add_outer_product(n, 4, width, column, row + first, T + first);
        for (ptrdiff_t j = 0; j < width; j++) T[k * width + j] = row[j];
        if ((is_free[k] = !is_free[k])) {
            value[k] = old_x + change, low[k] = lower[k], high[k] = upper[k];
        } else {
            value[k] = change, x[k] = end;
            low[k] = end == upper[k] ? -INFINITY : 0;
            high[k] = end == lower[k] ? INFINITY : 0;
        }
    }
    for (ptrdiff_t i = 0; i < n; i++) { /* a branch here would be guessed wrong half the time */
        const double choices[2] = {x[i], clamp(value[i], lower[i], upper[i])};
        x[i] = choices[is_free[i]];
    }
    return solved;
}

/* Move x, where the function has the value F, to the solution. Return 0 at a pivot that is not positive, or after
 * too many. `work` has room for tableau_size(n) numbers. */
KERNEL int solve_by_single_pivots(ptrdiff_t n, const double *M, const double *lower, const double *upper,
                              const double *F, double *x, double *work) {
    double *T = work + (4 - (size_t)work / sizeof(double) % 4) % 4; /* aligned for the vector stores */
    ptrdiff_t width = (n + 3) / 4 * 4;
    if (width == 4) return pivot_loop(n, 4, M, lower, upper, F, x, T);
    if (width == 8) return pivot_loop(n, 8, M, lower, upper, F, x, T);
    if (width == 12) return pivot_loop(n, 12, M, lower, upper, F, x, T);
    if (width == 16) return pivot_loop(n, 16, M, lower, upper, F, x, T);
    return pivot_loop(n, width, M, lower, upper, F, x, T);
}

PIECE double largest_gap(ptrdiff_t n, const double *x, const double *F, const double *lower,
                         const double *upper) {
    double gap = 0;
    for (ptrdiff_t i = 0; i < n; i++) gap = larger(gap, fabs(clamp(F[i], x[i] - upper[i], x[i] - lower[i])));
    return gap;
}

/* The whole of a small solve, for a loop in which each call counts. Put the solution into the x of the rows,
 * and measure it. Return the residual, or infinity unless it is down to rounding from what it was
 * `before`. `work` is as above. */
KERNEL double solve_small_lcp(const Rows *rows, const double *M, const double *q, const double *start,
                              double share, Summary *summary, double *before, double *work) {
    const ptrdiff_t n = rows->n;
    const double *lower = rows->lower, *upper = rows->upper;
    double *x = (double *)rows->x, *F = (double *)rows->F, size = 0;
    if (n < 1) return INFINITY;
    SIMD(reduction(+ : size))
    for (ptrdiff_t i = 0; i < n; i++) x[i] = clamp(start[i], lower[i], upper[i]), size += fabs(x[i]);
    for (ptrdiff_t i = 0; i < n && size != 0; i++) F[i] = q[i] + inner_product(n, M + i * n, x);
    const double *first = size == 0 ? q : F;
    *before = largest_gap(n, x, first, lower, upper);
    if (!solve_by_single_pivots(n, M, lower, upper, first, x, work)) return INFINITY;
    *summary = evaluate_rows(rows, M, q, F, share);
    const double after = largest_gap(n, x, F, lower, upper);
    return summary->error < INFINITY && after <= EXACT * *before ? after : INFINITY;
}

#endif
