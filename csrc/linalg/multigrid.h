/* Gauss-Seidel smoothing on a CSR matrix with sorted rows, where `middle` locates each diagonal entry. */
#ifndef PYQVI_MULTIGRID_H
#define PYQVI_MULTIGRID_H

#include "base/vectors.h"

typedef struct {
    ptrdiff_t n;
    int *indptr, *indices, *middle;
    double *values, *inverse_diagonal;
    int *group; /* the coarse unknown of each row; `coarse` itself, a spare slot, for a row that has none */
    ptrdiff_t coarse;
    double *work;
} Level;

/* Sweep forward from zero, and sum what is left of b over each group. */
KERNEL void smooth_and_restrict(const Level *level, const double *b, double *x, double *coarse_b) {
    const int *indptr = level->indptr, *indices = level->indices, *middle = level->middle;
    const double *values = level->values;
    for (ptrdiff_t i = 0; i < level->n; i++)
        x[i] = (b[i] - sparse_row(indptr[i], middle[i], indices, values, x)) * level->inverse_diagonal[i];
    if (level->coarse == 0) return;
    vector_fill(level->coarse + 1, 0, coarse_b);
    for (ptrdiff_t i = 0; i < level->n; i++)
        coarse_b[level->group[i]] -= sparse_row(middle[i] + 1, indptr[i + 1], indices, values, x);
}

/* Add the coarse correction, and sweep backward. */
KERNEL void prolong_and_smooth(const Level *level, const double *b, double *coarse_x, double *x) {
    const int *indptr = level->indptr, *indices = level->indices, *middle = level->middle;
    const double *values = level->values;
    if (level->coarse > 0) {
        coarse_x[level->coarse] = 0;
        for (ptrdiff_t i = 0; i < level->n; i++) x[i] += coarse_x[level->group[i]];
    }
    for (ptrdiff_t i = level->n - 1; i >= 0; i--) {
        double rest = b[i] - sparse_row(indptr[i], middle[i], indices, values, x);
        for (ptrdiff_t k = indptr[i + 1] - 1; k > middle[i]; k--) { /* the newest neighbour comes last */
            rest -= values[k] * x[indices[k]];
            KEEP_SCALAR(rest);
        }
        x[i] = rest * level->inverse_diagonal[i];
    }
}

#endif
