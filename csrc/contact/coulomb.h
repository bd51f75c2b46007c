/* Coulomb's law at one contact, and products with the three rows of a contact. The normal part comes first. */
#ifndef PYQVI_COULOMB_H
#define PYQVI_COULOMB_H

#include "base/simd.h"

#define LOCAL_STEPS 2 /* on a contact's own block, at each visit; found by trial */

/* Rows in threes that share their columns. Each column has three values, and one more number ends them all. */
typedef struct {
    const int *starts, *columns;
    const double *values;
} Triples;

typedef struct {
    double W[9];                 /* the contact's own block */
    double mu, weight;           /* the weight turns a scaled velocity into the user's */
    double normal, tangential;   /* the largest eigenvalues of those parts of W */
} Contact;

PIECE double length_of(double a, double b) { return sqrt(a * a + b * b); }

/* u = q + the rows of contact i times z. The fourth lane is idle, and lets one instruction serve a column. */
PIECE void triple_product(Triples rows, ptrdiff_t i, const double *q, const double *z, double *u) {
    double even[4] = {0}, odd[4] = {0};
    ptrdiff_t k = rows.starts[i];
    for (const ptrdiff_t end = rows.starts[i + 1]; k < end; k += 2) {
        const double *first = rows.values + 3 * k, a = z[rows.columns[k]];
        SIMD()
        for (int c = 0; c < 4; c++) even[c] += first[c] * a;
        if (k + 1 == end) break;
        const double b = z[rows.columns[k + 1]];
        SIMD()
        for (int c = 0; c < 4; c++) odd[c] += first[3 + c] * b;
    }
    for (int c = 0; c < 3; c++) u[c] = q[3 * i + c] + even[c] + odd[c];
}

KERNEL void contact_velocities(ptrdiff_t m, Triples rows, const double *q, const double *z, double *u) {
    for (ptrdiff_t i = 0; i < m; i++) triple_product(rows, i, q, z, u + 3 * i);
}

/* Add to the bodies' velocities in z their response to an impulse r at contact i. */
PIECE void respond(Triples responses, ptrdiff_t i, const double *r, double *z) {
    for (ptrdiff_t k = responses.starts[i]; k < responses.starts[i + 1]; k++) {
        const double *by = responses.values + 3 * k;
        z[responses.columns[k]] += by[0] * r[0] + by[1] * r[1] + by[2] * r[2];
    }
}

/* One sweep of block Gauss-Seidel for u + sigma (r - center). Each contact settles its normal reaction, and
 * then takes a projected step on the disc that this allows. `responses` may be empty. */
KERNEL void contact_sweep(ptrdiff_t m, Triples rows, Triples responses, const Contact *contacts, const double *q,
                          double sigma, const double *center, double *z) {
    for (ptrdiff_t i = 0; i < m; i++) {
        const Contact *own = contacts + i;
        const double *W = own->W, by_normal = 1 / (own->normal + sigma), by_tangential = 1 / (own->tangential + sigma);
        double u[3], r[3], change[3] = {0};
        triple_product(rows, i, q, z, u);
        for (int c = 0; c < 3; c++) r[c] = z[3 * i + c], u[c] += sigma * (r[c] - center[3 * i + c]);
        for (int step = 0; step < LOCAL_STEPS; step++) {
            const double pressing = u[0] + (W[0] + sigma) * change[0] + W[1] * change[1] + W[2] * change[2];
            const double normal = larger(r[0] + change[0] - by_normal * pressing, 0);
            change[0] = normal - r[0];
            const double a = r[1] + change[1]
                - by_tangential * (u[1] + W[3] * change[0] + (W[4] + sigma) * change[1] + W[5] * change[2]);
            const double b = r[2] + change[2]
                - by_tangential * (u[2] + W[6] * change[0] + W[7] * change[1] + (W[8] + sigma) * change[2]);
            const double radius = own->mu * normal, square = a * a + b * b;
            const double shrink = square <= radius * radius ? 1 : normal > 0 ? radius / sqrt(square) : 0;
            z[3 * i] = normal, z[3 * i + 1] = shrink * a, z[3 * i + 2] = shrink * b;
            change[1] = shrink * a - r[1], change[2] = shrink * b - r[2];
            if (normal == 0 && r[0] == 0) break;
        }
        if (responses.starts) respond(responses, i, change, z);
    }
}

/* The squared length of s - P(s - U), where P projects on the friction cone, and U is De Saxce's velocity. */
PIECE double squared_gap(double mu, const double *s, const double *u) {
    const double U = u[0] + mu * length_of(u[1], u[2]);
    const double height = s[0] - U, a = s[1] - u[1], b = s[2] - u[2], width = length_of(a, b);
    if (width <= mu * height && height >= 0) return U * U + u[1] * u[1] + u[2] * u[2];
    const double normal = larger(height + mu * width, 0) / (1 + mu * mu), shrink = width > 0 ? mu * normal / width : 0;
    const double gap[3] = {s[0] - normal, s[1] - shrink * a, s[2] - shrink * b};
    return gap[0] * gap[0] + gap[1] * gap[1] + gap[2] * gap[2];
}

/* Alart and Curnier's projection of z: its normal part on the half-line, and the rest on the disc that this
 * allows. B, unless it is NULL, gets a generalised Jacobian. Return 0 if open, 1 if it sticks, 2 if it slides. */
PIECE int alart_curnier(double mu, const double *z, double *out, double *B) {
    const double width = length_of(z[1], z[2]), radius = mu * z[0];
    const int state = !(z[0] > 0) ? 0 : width <= radius ? 1 : 2;
    const double shrink = state == 2 ? radius / width : state;
    out[0] = state ? z[0] : 0, out[1] = shrink * z[1], out[2] = shrink * z[2];
    if (B) {
        const double a = state == 2 ? z[1] / width : 0, b = state == 2 ? z[2] / width : 0;
        const double kept = mu > 0 ? shrink : 0;
        B[0] = state > 0, B[1] = B[2] = 0, B[3] = mu * a, B[6] = mu * b;
        B[4] = kept * (1 - a * a), B[5] = B[7] = -kept * a * b, B[8] = kept * (1 - b * b);
    }
    return state;
}

#endif
