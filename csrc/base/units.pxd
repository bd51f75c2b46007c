cdef enum:
    MANY = 200  # unknowns, from which iterative solves leave errors that only the largest ones bound


cpdef double relative_goal(double tol) noexcept nogil
cdef double least_size(Py_ssize_t n, const double* x) noexcept nogil
cdef bint is_telling(double share) noexcept nogil
cdef bint holds_by_last_step(
    Py_ssize_t n, const double* x, const double* F, const double* last_x, const double* last_F,
    const double* first, const double* lower, const double* upper, double tol,
) noexcept nogil
