# Vector loops. `out` may be one of the inputs.

cdef extern from "base/vectors.h" nogil:
    double clamp(double value, double low, double high)
    # out = x
    void copy "vector_copy"(Py_ssize_t n, const double* x, double* out)
    # out = value
    void fill "vector_fill"(Py_ssize_t n, double value, double* out)
    # x @ y
    double dot "vector_dot"(Py_ssize_t n, const double* x, const double* y)
    # y += a * x
    void axpy "vector_axpy"(Py_ssize_t n, double a, const double* x, double* y)
    # out = a * x + b * y
    void combine "vector_combine"(
        Py_ssize_t n, double a, const double* x, double b, const double* y, double* out)
    # out = a * x
    void scale "vector_scale"(Py_ssize_t n, double a, const double* x, double* out)
    # out = clip(x, lower, upper)
    void clip "vector_clip"(
        Py_ssize_t n, const double* x, const double* lower, const double* upper, double* out)
    # isfinite(x).all()
    bint all_finite "vector_all_finite"(Py_ssize_t n, const double* x)
    # linalg.norm(x); this and the next two give inf where an entry is not finite
    double norm "vector_norm"(Py_ssize_t n, const double* x)
    # abs(x).max()
    double max_norm "vector_max_norm"(Py_ssize_t n, const double* x)
    # abs(clip(F, x - upper, x - lower)).max()
    double box_residual "vector_box_residual"(
        Py_ssize_t n, const double* x, const double* F, const double* lower, const double* upper)
    # (clip(F, x - upper, x - lower) ** 2).sum()
    double box_squares "vector_box_squares"(
        Py_ssize_t n, const double* x, const double* F, const double* lower, const double* upper)
