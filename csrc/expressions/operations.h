/* The value and the partial derivatives of each operation of an expression graph.
 *
 * A value that is not finite counts as undefined, and becomes NaN. Whatever uses it is undefined too, also a
 * comparison: only the branch that a condition does not take is exempt.
 */
#include <math.h>

typedef enum {
    OP_VARIABLE, OP_CONSTANT, OP_SUM,
    /* one argument */
    OP_ABS, OP_SQRT, OP_EXP, OP_LOG, OP_LOG10, OP_SIN, OP_COS, OP_TAN, OP_ASIN, OP_ACOS, OP_ATAN, OP_SINH,
    OP_COSH, OP_TANH, OP_ASINH, OP_ACOSH, OP_ATANH, OP_FLOOR, OP_CEIL,
    /* two */
    OP_PRODUCT, OP_QUOTIENT, OP_POWER, OP_ATAN2, OP_REMAINDER, OP_MIN, OP_MAX, OP_LESS, OP_LESS_EQUAL,
    OP_EQUAL, OP_ROUND, OP_TRUNCATE, OP_PRECISION,
    /* three */
    OP_IF
} Operation;

static inline int arity_of(Operation operation) {
    return operation == OP_IF ? 3 : operation >= OP_PRODUCT ? 2 : operation >= OP_ABS;
}

static inline double defined(double value) { return isfinite(value) ? value : NAN; }

/* Cut a to so many decimals, by `cut`. A number with no digits that far down stays. */
static inline double to_decimals(double a, double decimals, double (*cut)(double)) {
    const double scale = pow(10, fabs(trunc(decimals)));
    if (decimals < 0) return isfinite(scale) ? cut(a / scale) * scale : 0;
    return isfinite(a * scale) ? cut(a * scale) / scale : a;
}

static inline double unary_value(Operation operation, double a) {
    switch (operation) {
    case OP_ABS: return fabs(a);
    case OP_SQRT: return sqrt(a);
    case OP_EXP: return exp(a);
    case OP_LOG: return log(a);
    case OP_LOG10: return log10(a);
    case OP_SIN: return sin(a);
    case OP_COS: return cos(a);
    case OP_TAN: return tan(a);
    case OP_ASIN: return asin(a);
    case OP_ACOS: return acos(a);
    case OP_ATAN: return atan(a);
    case OP_SINH: return sinh(a);
    case OP_COSH: return cosh(a);
    case OP_TANH: return tanh(a);
    case OP_ASINH: return asinh(a);
    case OP_ACOSH: return acosh(a);
    case OP_ATANH: return atanh(a);
    case OP_FLOOR: return floor(a);
    default: return ceil(a);
    }
}

/* The derivative at a, where the value is y. */
static inline double unary_slope(Operation operation, double a, double y) {
    switch (operation) {
    case OP_ABS: return a < 0 ? -1 : 1;
    case OP_SQRT: return 0.5 / y;
    case OP_EXP: return y;
    case OP_LOG: return 1 / a;
    case OP_LOG10: return 1 / (a * log(10.0));
    case OP_SIN: return cos(a);
    case OP_COS: return -sin(a);
    case OP_TAN: return 1 + y * y;
    case OP_ASIN: return 1 / sqrt((1 - a) * (1 + a));
    case OP_ACOS: return -1 / sqrt((1 - a) * (1 + a));
    case OP_ATAN: return 1 / (1 + a * a);
    case OP_SINH: return cosh(a);
    case OP_COSH: return sinh(a);
    case OP_TANH: return 1 / (cosh(a) * cosh(a));
    case OP_ASINH: return 1 / hypot(a, 1);
    case OP_ACOSH: return 1 / sqrt((a - 1) * (a + 1));
    case OP_ATANH: return 1 / ((1 - a) * (1 + a));
    default: return 0;
    }
}

static inline double binary_value(Operation operation, double a, double b) {
    if (isnan(a) || isnan(b)) return NAN;
    switch (operation) {
    case OP_PRODUCT: return a * b;
    case OP_QUOTIENT: return a / b;
    case OP_POWER: return b == 2 ? a * a : pow(a, b);
    case OP_ATAN2: return atan2(a, b);
    case OP_REMAINDER: return fmod(a, b);
    case OP_MIN: return b < a ? b : a;
    case OP_MAX: return b > a ? b : a;
    case OP_LESS: return a < b;
    case OP_LESS_EQUAL: return a <= b;
    case OP_EQUAL: return a == b;
    case OP_ROUND: return to_decimals(a, b, round);
    case OP_TRUNCATE: return to_decimals(a, b, trunc);
    default: return a == 0 || b <= 0 ? a : to_decimals(a, trunc(b) - 1 - floor(log10(fabs(a))), round);
    }
}

/* The derivatives by a and by b, where the value is y. That by b may be left out if b is constant. */
static inline void binary_slopes(
    Operation operation, double a, double b, double y, int b_varies, double *by_a, double *by_b
) {
    *by_a = *by_b = 0;
    switch (operation) {
    case OP_PRODUCT: *by_a = b, *by_b = a; break;
    case OP_QUOTIENT: *by_a = 1 / b, *by_b = -y / b; break;
    case OP_POWER:
        if (b != 0) *by_a = isnormal(y) ? b * (y / a) : b * pow(a, b - 1);
        if (b_varies && y != 0) *by_b = y * log(a);
        break;
    case OP_ATAN2: *by_a = b / hypot(a, b) / hypot(a, b), *by_b = -a / hypot(a, b) / hypot(a, b); break;
    case OP_REMAINDER: *by_a = 1, *by_b = -round((a - y) / b); break;
    case OP_MIN:
    case OP_MAX: *(y == a ? by_a : by_b) = 1; break;
    default: break;
    }
}

/* The value of a node whose `count` arguments are these slots of `values`. Only a sum reads `weights`. */
static inline double node_value(
    Operation operation, int count, const int *slots, const double *weights, const double *values
) {
    if (operation == OP_SUM) {
        double sum = 0;
        for (int k = 0; k < count; k++) sum += weights[k] * values[slots[k]];
        return defined(sum);
    }
    const double a = values[slots[0]];
    if (count == 1) return defined(unary_value(operation, a));
    if (count == 2) return defined(binary_value(operation, a, values[slots[1]]));
    return isnan(a) ? NAN : defined(values[slots[a != 0 ? 1 : 2]]);
}

/* Add `outer` times the node's derivatives to the adjoints of its arguments. Its value is y. */
static inline void pull_back(
    Operation operation, int count, const int *slots, const double *weights, const double *values, double y,
    int last_varies, double outer, double *adjoints
) {
    if (operation == OP_SUM) {
        for (int k = 0; k < count; k++) adjoints[slots[k]] += outer * weights[k];
    } else if (count == 1) {
        const double slope = unary_slope(operation, values[slots[0]], y);
        if (slope != 0) adjoints[slots[0]] += outer * slope;
    } else if (count == 2) {
        double by_a, by_b;
        binary_slopes(operation, values[slots[0]], values[slots[1]], y, last_varies, &by_a, &by_b);
        if (by_a != 0) adjoints[slots[0]] += outer * by_a;
        if (by_b != 0) adjoints[slots[1]] += outer * by_b;
    } else {
        adjoints[slots[values[slots[0]] != 0 ? 1 : 2]] += outer;
    }
}
