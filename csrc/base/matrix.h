/* Products with row-major and CSR matrices. */
#ifndef PYQVI_MATRIX_H
#define PYQVI_MATRIX_H

#include "base/vectors.h"

/* out = A @ x, four rows at a time so that each entry of x is loaded once for four sums. */
KERNEL void dense_product(ptrdiff_t rows, ptrdiff_t columns, const double *A, const double *x, double *out) {
    ptrdiff_t i = 0;
    for (; i + 4 <= rows; i += 4) {
        const double *row = A + i * columns;
        double a = 0, b = 0, c = 0, d = 0;
        SIMD(reduction(+ : a, b, c, d))
        for (ptrdiff_t j = 0; j < columns; j++) {
            a += row[j] * x[j];
            b += row[j + columns] * x[j];
            c += row[j + 2 * columns] * x[j];
            d += row[j + 3 * columns] * x[j];
        }
        out[i] = a, out[i + 1] = b, out[i + 2] = c, out[i + 3] = d;
    }
    for (; i < rows; i++) out[i] = inner_product(columns, A + i * columns, x);
}

KERNEL void sparse_product(ptrdiff_t rows, const int *indptr, const int *indices, const double *values,
                           const double *x, double *out) {
    for (ptrdiff_t i = 0; i < rows; i++) out[i] = sparse_row(indptr[i], indptr[i + 1], indices, values, x);
}

#endif
