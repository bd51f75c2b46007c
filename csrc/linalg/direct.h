/* LU factorisations of small dense and of banded matrices, at sizes where a LAPACK call costs more. */
#ifndef PYQVI_FACTOR_H
#define PYQVI_FACTOR_H

#include "base/vectors.h"

PIECE void subtract_multiple(ptrdiff_t n, double a, const double *x, double *y) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) y[i] -= a * x[i];
}

PIECE void swap(double *a, double *b) {
    double kept = *a;
    *a = *b, *b = kept;
}

/* What dgetrf makes of a row-major A, which it sees transposed: pivoting is by columns. 0 if singular. */
KERNEL int small_lu(ptrdiff_t n, double *A, int *pivots) {
    for (ptrdiff_t k = 0; k < n; k++) {
        double *row = A + k * n, largest = fabs(row[k]);
        ptrdiff_t best = k;
        for (ptrdiff_t j = k + 1; j < n; j++)
            if (fabs(row[j]) > largest) largest = fabs(row[j]), best = j;
        if (!(largest > 0)) return 0;
        pivots[k] = (int)best + 1;
        if (best != k)
            for (ptrdiff_t i = 0; i < n; i++) swap(A + i * n + k, A + i * n + best);
        double inverse = 1 / row[k];
        for (ptrdiff_t j = k + 1; j < n; j++) row[j] *= inverse;
        for (ptrdiff_t i = k + 1; i < n; i++)
            subtract_multiple(n - k - 1, A[i * n + k], row + k + 1, A + i * n + k + 1);
    }
    return 1;
}

/* Solve with the factors of small_lu or dgetrf, in place. */
KERNEL void lu_solve(ptrdiff_t n, const double *A, const int *pivots, double *b) {
    for (ptrdiff_t i = 0; i < n; i++) b[i] = (b[i] - inner_product(i, A + i * n, b)) / A[i * n + i];
    for (ptrdiff_t i = n - 2; i >= 0; i--) b[i] -= inner_product(n - i - 1, A + i * n + i + 1, b + i + 1);
    for (ptrdiff_t i = n - 1; i >= 0; i--) swap(b + i, b + pivots[i] - 1);
}

/* Solve with the factor that dpotrf leaves in the lower triangle of a row-major A, in place. */
KERNEL void cholesky_solve(ptrdiff_t n, const double *A, double *b) {
    for (ptrdiff_t i = 0; i < n; i++) b[i] = (b[i] - inner_product(i, A + i * n, b)) / A[i * n + i];
    for (ptrdiff_t i = n - 1; i >= 0; i--) subtract_multiple(i, b[i] /= A[i * n + i], A + i * n, b);
}

/* A band matrix keeps entry (i, j) at band[i * width + below + j - i], with width = 2 below + above + 1,
 * which leaves room for what row interchanges bring in. Its factors keep the pivots' inverses. */
PIECE int band_lu_loop(ptrdiff_t n, ptrdiff_t below, ptrdiff_t above, double *band, int *pivots) {
    ptrdiff_t stride = 2 * below + above, reach = 0; /* entry (i + 1, j) lies `stride` after entry (i, j) */
    for (ptrdiff_t k = 0; k < n; k++) {
        double *row = band + k * (stride + 1) + below;
        ptrdiff_t rows = n - 1 - k < below ? n - 1 - k : below, best = 0;
        for (ptrdiff_t i = 1; i <= rows; i++)
            if (fabs(row[i * stride]) > fabs(row[best * stride])) best = i;
        if (!(fabs(row[best * stride]) > 0)) return 0;
        pivots[k] = (int)best;
        reach = reach - 1 > best + above ? reach - 1 : best + above;
        if (best)
            for (ptrdiff_t j = 0; j <= reach; j++) swap(row + j, row + best * stride + j);
        row[0] = 1 / row[0];
        for (ptrdiff_t i = 1; i <= rows; i++) {
            double *other = row + i * stride, multiple = other[0] *= row[0];
            if (stride <= 3)
                for (ptrdiff_t j = 1; j <= below + above; j++) other[j] -= multiple * row[j];
            else if (multiple != 0)
                subtract_multiple(reach, multiple, row + 1, other + 1);
        }
    }
    return 1;
}

/* b has below + above zeros after its n entries. */
PIECE void band_solve_loop(ptrdiff_t n, ptrdiff_t below, ptrdiff_t above, const double *band,
                           const int *pivots, double *b) {
    ptrdiff_t stride = 2 * below + above;
    for (ptrdiff_t k = 0; k < n; k++) {
        const double *row = band + k * (stride + 1) + below;
        if (pivots[k]) swap(b + k, b + k + pivots[k]);
        for (ptrdiff_t i = 1; i <= below && k + i < n; i++) b[k + i] -= row[i * stride] * b[k];
    }
    for (ptrdiff_t k = n - 1; k >= 0; k--) {
        const double *row = band + k * (stride + 1) + below;
        double rest = b[k];
        if (stride <= 3)
            for (ptrdiff_t j = below + above; j > 0; j--) rest -= row[j] * b[k + j];
        else
            rest -= inner_product(below + above, row + 1, b + k + 1);
        b[k] = rest * row[0];
    }
}

/* The tridiagonal case is compiled apart, with its loops unrolled. */
KERNEL int band_lu(ptrdiff_t n, ptrdiff_t below, ptrdiff_t above, double *band, int *pivots) {
    if (below == 1 && above == 1) return band_lu_loop(n, 1, 1, band, pivots);
    return band_lu_loop(n, below, above, band, pivots);
}

KERNEL void band_solve(ptrdiff_t n, ptrdiff_t below, ptrdiff_t above, const double *band, const int *pivots,
                       double *b) {
    BEGIN_FLUSH_TO_ZERO;
    if (below == 1 && above == 1)
        band_solve_loop(n, 1, 1, band, pivots, b);
    else
        band_solve_loop(n, below, above, band, pivots, b);
    END_FLUSH_TO_ZERO;
}

#endif
