/* The relative error of a row, and of all rows whose terms a matrix shows. `units.pyx` has the definitions. */
#ifndef PYQVI_UNITS_H
#define PYQVI_UNITS_H

#include <float.h>

#include "base/vectors.h"

#define FAR 1e-6 /* a constant below this share of its row's terms is one that differences cannot see */
#define SUM_ROUNDING (16 * DBL_EPSILON) /* of a sum, relative to its terms */

/* A problem on a box at one point. The last three may be NULL where only the summary is wanted. */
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
    const double room = room_of(x, F, lower, upper), outside = larger(lower - x, x - upper);
    if (!(fabs(F) < INFINITY)) return INFINITY;
    const double error = F == 0 || room == 0 ? 0 : smaller(terms < INFINITY ? fabs(F) / terms : 1, fabs(room) / size);
    return outside > 0 ? larger(error, smaller(outside / size, 1)) : error;
}

/* Whether a row with this error passes because its F is small, and not because a bound holds it. */
PIECE int is_equation(double x, double F, double terms, double error, double lower, double upper) {
    return terms > 0 && lower < upper && fabs(F) <= (1.5 * error + SUM_ROUNDING) * terms;
}

/* Whether a row's constant shows among its terms, and its F is at most this share of the constant. */
PIECE int has_anchor(double F, double terms, double constant, double share) {
    return constant >= FAR * terms && fabs(F) <= share * constant;
}

/* The matrix is dense if `indptr` is NULL. Each unknown counts as at least `least`. */
KERNEL Summary measure_rows(const Rows *rows, const double *values, const int *indptr, const int *indices,
                            double least, double share) {
    const ptrdiff_t n = rows->n;
    const double *x = rows->x;
    Summary summary = {0, 1};
    for (ptrdiff_t i = 0; i < n; i++) {
        const double F = rows->F[i], lower = rows->lower[i], upper = rows->upper[i];
        double terms = 0, sum = 0;
        if (!rows->terms && F != 0 && x[i] == (F > 0 ? lower : upper) && fabs(F) < INFINITY) continue;
        if (indptr) {
            for (ptrdiff_t k = indptr[i]; k < indptr[i + 1]; k++) {
                sum += values[k] * x[indices[k]];
                terms += fabs(values[k]) * larger(fabs(x[indices[k]]), least);
            }
        } else {
            const double *row = values + i * n;
            SIMD(reduction(+ : terms, sum))
            for (ptrdiff_t j = 0; j < n; j++) {
                sum += row[j] * x[j];
                terms += fabs(row[j]) * larger(fabs(x[j]), least);
            }
        }
        if (least > 0 && terms == 0) continue; /* no step can mend a row with no unknowns */
        terms += fabs(F);
        const double error = row_error(x[i], F, terms, larger(fabs(x[i]), least), lower, upper);
        summary.error = larger(summary.error, error);
        if (!has_anchor(F, terms, fabs(F - sum), share) && is_equation(x[i], F, terms, error, lower, upper))
            summary.is_anchored = 0;
        if (rows->terms) rows->terms[i] = terms, rows->constants[i] = fabs(F - sum), rows->errors[i] = error;
    }
    return summary;
}

#endif
