# Projections with a closed form; that onto a box is `vectors.clip`. `out` may be `z`.

cdef extern from "variational/closed_forms.h" nogil:
    # onto norm(y - center) <= radius
    void project_ball(Py_ssize_t n, const double* z, const double* center, double radius, double* out)
    # onto a @ y <= b, which must not be empty
    void project_half_space(Py_ssize_t n, const double* z, const double* a, double b, double* out)
    # onto y >= 0, y.sum() == total, for total >= 0
    void project_simplex(Py_ssize_t n, const double* z, double total, double* out)
    # onto norm(y[1:]) <= opening * y[0], y[0] >= 0
    void project_cone(Py_ssize_t n, const double* z, double opening, double* out)
