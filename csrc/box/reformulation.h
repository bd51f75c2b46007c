/* NCP functions phi(a, b), which vanish exactly where min(a, b) does, and their box forms.
 *
 * Each has the sign of min(a, b), and equals b where a is infinite. The box form is
 * phi(x - lower, -phi(upper - x, -F)); its Jacobian is diag(da) + diag(db) F'(x). */
#ifndef PYQVI_REFORMULATION_H
#define PYQVI_REFORMULATION_H

#include "base/simd.h"

#define LARGEST_SAFE 1e140 /* between these sizes, squares and products stay well within range */
#define SMALLEST_SAFE 1e-140

typedef struct {
    double value, by_a, by_b;
} Phi;

/* a + b - sqrt(a^2 + b^2 + 2 mu), in a form that does not cancel, with one division.
 * The squares must neither overflow nor underflow: `unsafe` grows where they might. */
PIECE Phi fischer_in_range(double a, double b, double mu, double *unsafe) {
    double size = larger(fabs(a), fabs(b)), root = sqrt(a * a + b * b + 2 * mu), sum = a + b;
    double outer = sum > 0 ? sum + root : 1, inverse = 1 / (root * outer);
    double by_a = (root - a) * (inverse * outer), by_b = (root - b) * (inverse * outer);
    double value = sum > 0 ? 2 * (a * b - mu) * (inverse * root) : sum - root;
    *unsafe += size > LARGEST_SAFE ? 1.0 : 0.0;
    *unsafe += size < SMALLEST_SAFE ? size : 0.0;
    double corner = 1 - 0.70710678118654752; /* the limit along a = b */
    return (Phi){value, root > 0 ? by_a : corner, root > 0 ? by_b : corner};
}

/* The same for arguments of any size: the function is homogeneous in a, b and sqrt(mu). */
static Phi fischer_rescaled(double a, double b, double mu) {
    double unsafe = 0, size = larger(larger(fabs(a), fabs(b)), sqrt(mu));
    if (size == 0) return fischer_in_range(0, 0, 0, &unsafe);
    Phi phi = fischer_in_range(a / size, b / size, mu / size / size, &unsafe);
    double root = sqrt((a / size) * (a / size) + (b / size) * (b / size) + 2 * (mu / size / size));
    double sum = a / size + b / size;
    double product = fabs(a) > fabs(b) ? a / size * b : b / size * a;
    phi.value = sum > 0 ? 2 * (product - mu / size) / (sum + root) : phi.value * size;
    return phi;
}

/* weight * Fischer + (1 - weight) * max(a, 0) * max(b, 0), after Chen, Chen and Kanzow. */
PIECE Phi fischer(double a, double b, double mu, double weight, int rescale, double *unsafe) {
    double bounded = a < INFINITY ? a : 0;
    Phi phi = rescale ? fischer_rescaled(bounded, b, mu) : fischer_in_range(bounded, b, mu, unsafe);
    if (weight != 1) {
        double penalty = smaller(bounded, b) > 0 ? 1 - weight : 0;
        phi.value = weight * phi.value + penalty * bounded * b;
        phi.by_a = weight * phi.by_a + penalty * b;
        phi.by_b = weight * phi.by_b + penalty * bounded;
    }
    return (Phi){a < INFINITY ? phi.value : b, a < INFINITY ? phi.by_a : 0, a < INFINITY ? phi.by_b : 1};
}

typedef struct {
    const double *lower, *upper;
    const double *x_scale, *F_scale; /* both NULL, or positive weights of x and F */
    double mu, weight;
    int has_upper;
} BoxForm;

PIECE double fischer_box_loop(ptrdiff_t n, BoxForm form, const double *x, const double *F, double *value,
                              double *da, double *db, int scaled, int has_upper, double weight, int rescale) {
    const double *lower = form.lower, *upper = form.upper, *x_scale = form.x_scale, *F_scale = form.F_scale;
    double unsafe = 0, mu = form.mu;
    SIMD(reduction(+ : unsafe))
    for (ptrdiff_t i = 0; i < n; i++) {
        double by_x = scaled ? x_scale[i] : 1, by_F = scaled ? F_scale[i] : 1, risk = 0;
        double above = by_x * (x[i] - lower[i]), b = by_F * F[i], inner_a = 0, inner_b = 1;
        if (has_upper) {
            Phi inner = fischer(by_x * (upper[i] - x[i]), -b, mu, weight, rescale, &risk);
            b = -inner.value, inner_a = inner.by_a, inner_b = inner.by_b;
        }
        Phi outer = fischer(above, b, mu, weight, rescale, &risk);
        double width = has_upper ? upper[i] - lower[i] : 1; /* a fixed variable has the equation x = lower */
        value[i] = width > 0 ? outer.value : above;
        da[i] = width > 0 ? by_x * (outer.by_a + outer.by_b * inner_a) : by_x;
        db[i] = width > 0 ? by_F * outer.by_b * inner_b : 0;
        unsafe += risk;
    }
    return unsafe;
}

KERNEL void fischer_box(ptrdiff_t n, BoxForm form, const double *x, const double *F, double *value, double *da,
                        double *db) {
    int scaled = form.x_scale != NULL;
    double unsafe;
    if (scaled)
        unsafe = fischer_box_loop(n, form, x, F, value, da, db, 1, 1, form.weight, 0);
    else if (form.has_upper || form.weight != 1)
        unsafe = fischer_box_loop(n, form, x, F, value, da, db, 0, 1, form.weight, 0);
    else
        unsafe = fischer_box_loop(n, form, x, F, value, da, db, 0, 0, 1, 0);
    if (unsafe > 0) fischer_box_loop(n, form, x, F, value, da, db, scaled, 1, form.weight, 1);
}

/* clip(F, x - upper, x - lower), without weights. A tie takes the row of F. */
KERNEL void min_box(ptrdiff_t n, BoxForm form, const double *x, const double *F, double *value, double *da,
                    double *db) {
    const double *lower = form.lower, *upper = form.upper;
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        double clipped = clamp(F[i], x[i] - upper[i], x[i] - lower[i]);
        double uses_F = clipped == F[i] ? 1 : 0;
        uses_F = upper[i] > lower[i] ? uses_F : 0;
        value[i] = clipped, da[i] = 1 - uses_F, db[i] = uses_F;
    }
}

/* (a + b - sqrt((a - b)^2 + 8 mu)) / 2 for mu > 0. Like Kanzow's function, it errs by at most sqrt(2 mu). */
static Phi smooth_min(double a, double b, double mu) {
    if (a == INFINITY) return (Phi){b, 0, 1};
    double half_gap = fabs(a - b) / 2, root = hypot(half_gap, sqrt(2 * mu));
    double error = 2 * mu / (root + half_gap), by_larger = error / (2 * root);
    return (Phi){smaller(a, b) - error, a < b ? 1 - by_larger : by_larger, a < b ? by_larger : 1 - by_larger};
}

static void smooth_min_box(ptrdiff_t n, BoxForm form, const double *x, const double *F, double *value,
                           double *da, double *db) {
    for (ptrdiff_t i = 0; i < n; i++) {
        Phi inner = smooth_min(form.upper[i] - x[i], -F[i], form.mu);
        Phi outer = smooth_min(x[i] - form.lower[i], -inner.value, form.mu);
        if (form.lower[i] == form.upper[i]) outer = (Phi){x[i] - form.lower[i], 1, 0};
        value[i] = outer.value, da[i] = outer.by_a + outer.by_b * inner.by_a, db[i] = outer.by_b * inner.by_b;
    }
}

#endif
