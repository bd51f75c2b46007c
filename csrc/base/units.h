/* The relative error of a row, and of all rows whose terms a matrix shows. `units.pyx` has the definitions.
 * The pieces have no branches, so that the loops over rows vectorise. */
#ifndef PYQVI_UNITS_H
#define PYQVI_UNITS_H

#include <float.h>

#include "base/vectors.h"

#define FAR 1e-6 /* a constant below this share of its row's terms is one that differences cannot see */
#define SUM_ROUNDING (16 * DBL_EPSILON) /* of a sum, relative to its terms */

/* A problem on a box at one point. */
typedef struct {
    ptrdiff_t n;
    const double *x, *F, *lower, *upper;
    double *terms, *constants, *errors;
} Rows;

typedef struct {
    double error;    /* the largest */
    int is_anchored; /* whether each row's own constant shows that x has not run off */
} Summary;

/* The distance to the bound that F presses on. */
PIECE double room_of(double x, double F, double lower, double upper) { return F > 0 ? x - lower : upper - x; }

PIECE double row_error(double x, double F, double terms, double size, double lower, double upper) {
    const double room = fabs(room_of(x, F, lower, upper)), outside = larger(larger(lower - x, x - upper), 0);
    const double as_equation = fabs(F) / larger(terms < INFINITY ? terms : fabs(F), DBL_MIN);
    const double per_size = 1 / larger(size, DBL_MIN);
    const double error = larger(smaller(as_equation, room * per_size), outside * per_size);
    return fabs(F) < INFINITY ? smaller(error, 1) : INFINITY;
}

/* Whether a row with this error passes because its F is small, and not because a bound holds it. */
PIECE int is_equation(double F, double terms, double error, double lower, double upper) {
    return (terms > 0) & (lower < upper) & (fabs(F) <= (1.5 * error + SUM_ROUNDING) * terms);
}

/* Whether a row's constant shows among its terms, and its F is at most this share of the constant. */
PIECE int has_anchor(double F, double terms, double constant, double share) {
    return (constant >= FAR * terms) & (fabs(F) <= share * constant);
}

/* Fill in the errors, given the terms and the constants. The rows go four at a time, and the last four overlap
 * those before them, since single rows would bring back the branches. */
PIECE Summary summarize_by(int width, const Rows *rows, double share) {
    const double *x = rows->x, *F = rows->F, *lower = rows->lower, *upper = rows->upper;
    const double *terms = rows->terms, *constants = rows->constants;
    double *errors = rows->errors, largest[4] = {0}, adrift[4] = {0};
    for (ptrdiff_t next = 0, n = rows->n; next < n; next += width) {
        const ptrdiff_t first = next + width <= n ? next : n - width;
        SIMD()
        for (int k = 0; k < width; k++) {
            const ptrdiff_t i = first + k;
            const double error = errors[i] = row_error(x[i], F[i], terms[i], fabs(x[i]), lower[i], upper[i]);
            const int is_loose = is_equation(F[i], terms[i], error, lower[i], upper[i])
                & !has_anchor(F[i], terms[i], constants[i], share);
            largest[k] = larger(error, largest[k]), adrift[k] = is_loose ? 1 : adrift[k];
        }
    }
    return (Summary){larger(larger(largest[0], largest[1]), larger(largest[2], largest[3])),
                     adrift[0] + adrift[1] + adrift[2] + adrift[3] == 0};
}

PIECE Summary summarize(const Rows *rows, double share) {
    return rows->n >= 4 ? summarize_by(4, rows, share) : summarize_by(1, rows, share);
}

/* Put M @ x into `sums`, and abs(M) @ abs(x) into `sizes`. Short rows go side by side, as in `summarize`. */
PIECE void dense_terms(ptrdiff_t n, const double *M, const double *x, double *sums, double *sizes) {
    if (n < 4 || n >= 16) {
        for (ptrdiff_t i = 0; i < n; i++, M += n) {
            double sum = 0, size = 0;
            SIMD(reduction(+ : sum, size))
            for (ptrdiff_t j = 0; j < n; j++) sum += M[j] * x[j], size += fabs(M[j] * x[j]);
            sums[i] = sum, sizes[i] = size;
        }
        return;
    }
    for (ptrdiff_t next = 0; next < n; next += 4) {
        const ptrdiff_t first = next + 4 <= n ? next : n - 4;
        const double *a = M + first * n, *b = a + n, *c = b + n, *d = c + n;
        double A = 0, B = 0, C = 0, D = 0, size_A = 0, size_B = 0, size_C = 0, size_D = 0;
        for (ptrdiff_t j = 0; j < n; j++) {
            A += a[j] * x[j], B += b[j] * x[j], C += c[j] * x[j], D += d[j] * x[j];
            size_A += fabs(a[j] * x[j]), size_B += fabs(b[j] * x[j]);
            size_C += fabs(c[j] * x[j]), size_D += fabs(d[j] * x[j]);
        }
        double *sum = sums + first, *size = sizes + first;
        sum[0] = A, sum[1] = B, sum[2] = C, sum[3] = D;
        size[0] = size_A, size[1] = size_B, size[2] = size_C, size[3] = size_D;
    }
}

/* Measure by a Jacobian, which is dense if `indptr` is NULL. */
KERNEL Summary measure_rows(const Rows *rows, const double *values, const int *indptr, const int *indices,
                            double share) {
    const double *x = rows->x, *F = rows->F;
    double *terms = rows->terms, *sums = rows->constants;
    if (!indptr) dense_terms(rows->n, values, x, sums, terms);
    for (ptrdiff_t i = 0, n = rows->n; i < n; i++) {
        double size = indptr ? 0 : terms[i], sum = indptr ? 0 : sums[i];
        for (ptrdiff_t k = indptr ? indptr[i] : 0; indptr && k < indptr[i + 1]; k++)
            sum += values[k] * x[indices[k]], size += fabs(values[k] * x[indices[k]]);
        terms[i] = size + fabs(F[i]), rows->constants[i] = fabs(F[i] - sum);
    }
    return summarize(rows, share);
}

/* The same for a dense LCP, whose F it writes on the way. */
PIECE Summary evaluate_rows(const Rows *rows, const double *M, const double *q, double *F, double share) {
    double *terms = rows->terms, *constants = rows->constants;
    dense_terms(rows->n, M, rows->x, F, terms);
    SIMD()
    for (ptrdiff_t i = 0; i < rows->n; i++) F[i] += q[i], terms[i] += fabs(F[i]), constants[i] = fabs(q[i]);
    return summarize(rows, share);
}

/* For callers that are no kernels themselves. */
KERNEL Summary measure_dense_lcp(const Rows *rows, const double *M, const double *q, double *F, double share) {
    return evaluate_rows(rows, M, q, F, share);
}

#endif
