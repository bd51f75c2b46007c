/* The Jordan algebra of the cone norm(x[1:]) <= x[0] in three dimensions (Alizadeh and Goldfarb, 2003). */
#include "contact/coulomb.h"

PIECE double dot3(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

PIECE void times3(const double *A, const double *x, double *out) {
    for (int i = 0; i < 3; i++) out[i] = dot3(A + 3 * i, x);
}

PIECE double determinant(const double *x) {
    const double width = length_of(x[1], x[2]);
    return (x[0] - width) * (x[0] + width);
}

/* out -= share times the product of a and b. */
PIECE void subtract_jordan(double share, const double *a, const double *b, double *out) {
    out[0] -= share * dot3(a, b);
    for (int c = 1; c < 3; c++) out[c] -= share * (a[0] * b[c] + b[0] * a[c]);
}

/* The x whose product with a is b. */
PIECE void quotient(const double *b, const double *a, double *x) {
    x[0] = (a[0] * b[0] - a[1] * b[1] - a[2] * b[2]) / determinant(a);
    for (int c = 1; c < 3; c++) x[c] = (b[c] - x[0] * a[c]) / a[0];
}

/* One over the longest step from x along d that stays in the cone; at most 0 if any does. */
PIECE double steepness(const double *x, const double *d) {
    const double c = determinant(x), b = x[0] * d[0] - x[1] * d[1] - x[2] * d[2];
    return (sqrt(larger(b * b - c * determinant(d), 0)) - b) / c;
}

/* The symmetric S of Nesterov and Todd, with S x = inv(S) y. */
PIECE void nesterov_todd(const double *x, const double *y, double *S, double *inverse) {
    const double of_x = sqrt(determinant(x)), of_y = sqrt(determinant(y)), size = sqrt(of_y / of_x);
    const double length = sqrt(2 + 2 * dot3(x, y) / (of_x * of_y));
    double w[3];
    for (int c = 0; c < 3; c++) w[c] = (y[c] / of_y + (c ? -x[c] : x[c]) / of_x) / length;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            const double entry = i && j ? (i == j) + w[i] * w[j] / (1 + w[0]) : w[i + j];
            S[3 * i + j] = size * entry, inverse[3 * i + j] = (!i == !j ? entry : -entry) / size;
        }
}
