/* One active-set Newton step for a tridiagonal Jacobian, read straight from its CSR form. */
#ifndef PYQVI_TRIDIAGONAL_H
#define PYQVI_TRIDIAGONAL_H

#include "base/simd.h"

#define OVERSHOOT (1 + 1e-15) /* of a step to a bound, so that the projection lands exactly on it */
#define LARGEST_MULTIPLIER 10 /* an elimination with larger ones needs row interchanges */

/* Guess the active set and eliminate in one pass, then substitute back. There is no pivoting, so return 0 unless
 * the diagonal is positive and the multipliers modest, as they are for a diagonally dominant matrix. */
KERNEL int tridiagonal_step(ptrdiff_t n, const int *indptr, const int *indices, const double *values,
                            const double *x, const double *F, const double *lower, const double *upper,
                            double *step, double *multipliers) {
    double multiplier = 0, last = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        double row[3] = {0, 0, 0}, down = lower[i] - x[i], up = upper[i] - x[i];
        for (ptrdiff_t k = indptr[i]; k < indptr[i + 1]; k++) row[indices[k] - i + 1] = values[k];
        if (-F[i] < down * row[1] || -F[i] > up * row[1] || down == up) {
            multiplier = 0, last = (F[i] > 0 ? down : up) * OVERSHOOT;
        } else {
            double inverse = 1 / (row[1] - row[0] * multiplier);
            multiplier = row[2] * inverse, last = (-F[i] - row[0] * last) * inverse;
        }
        if (!((row[1] > 0 || down == up) && fabs(multiplier) < LARGEST_MULTIPLIER)) return 0;
        multipliers[i] = multiplier, step[i] = last;
    }
    BEGIN_FLUSH_TO_ZERO;
    for (ptrdiff_t i = n - 2; i >= 0; i--) step[i] = last = step[i] - multipliers[i] * last;
    END_FLUSH_TO_ZERO;
    return 1;
}

#endif
