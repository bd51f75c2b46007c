/* Sweeps of projected SOR for M x + q. They give the squared norm of each sweep's change in x. */
#ifndef PYQVI_RELAXATION_H
#define PYQVI_RELAXATION_H

#include "base/vectors.h"

typedef struct {
    const double *q, *lower, *upper, *inverse_diagonal;
    const int *rows; /* the rows to visit */
    ptrdiff_t count;
    double omega;
} Sweep;

/* Move x[i], given F[i], and return by how much. */
PIECE double relax(const Sweep *sweep, ptrdiff_t i, double F, double *x) {
    double old = x[i];
    x[i] = clamp(old - F * (sweep->omega * sweep->inverse_diagonal[i]), sweep->lower[i], sweep->upper[i]);
    return x[i] - old;
}

/* Four rows share one pass over x; each then adds what the ones before it have changed. */
KERNEL double dense_sweep(Sweep sweep, ptrdiff_t n, const double *M, double *x) {
    double change = 0;
    ptrdiff_t k = 0;
    for (; k + 4 <= sweep.count; k += 4) {
        const int *i = sweep.rows + k;
        const double *A = M + i[0] * n, *B = M + i[1] * n, *C = M + i[2] * n, *D = M + i[3] * n;
        double a = 0, b = 0, c = 0, d = 0;
        SIMD(reduction(+ : a, b, c, d))
        for (ptrdiff_t j = 0; j < n; j++) a += A[j] * x[j], b += B[j] * x[j], c += C[j] * x[j], d += D[j] * x[j];
        a = relax(&sweep, i[0], a + sweep.q[i[0]], x);
        b = relax(&sweep, i[1], b + sweep.q[i[1]] + B[i[0]] * a, x);
        c = relax(&sweep, i[2], c + sweep.q[i[2]] + C[i[0]] * a + C[i[1]] * b, x);
        d = relax(&sweep, i[3], d + sweep.q[i[3]] + D[i[0]] * a + D[i[1]] * b + D[i[2]] * c, x);
        change += a * a + b * b + c * c + d * d;
    }
    for (; k < sweep.count; k++) {
        ptrdiff_t i = sweep.rows[k];
        double moved = relax(&sweep, i, inner_product(n, M + i * n, x) + sweep.q[i], x);
        change += moved * moved;
    }
    return change;
}

/* Four sweeps in one pass, each `lag` rows behind the one before. With a lag beyond the bandwidth that is
 * the same as four passes, but the rows are still in the cache, and no row waits for its neighbour. */
KERNEL void sparse_sweeps(Sweep sweep, ptrdiff_t lag, const int *indptr, const int *indices,
                          const double *values, double *x, double changes[4]) {
    double sums[4] = {0, 0, 0, 0};
    BEGIN_FLUSH_TO_ZERO;
    for (ptrdiff_t front = 0; front < sweep.count + 3 * lag; front++) {
        UNROLL
        for (int pass = 0; pass < 4; pass++) {
            size_t place = front - pass * lag;
            if (place >= (size_t)sweep.count) continue;
            ptrdiff_t i = sweep.rows[place];
            double F = sparse_row(indptr[i], indptr[i + 1], indices, values, x) + sweep.q[i];
            double moved = relax(&sweep, i, F, x);
            sums[pass] += moved * moved;
        }
    }
    END_FLUSH_TO_ZERO;
    vector_copy(4, sums, changes);
}

#endif
