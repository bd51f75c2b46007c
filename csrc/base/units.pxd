cdef enum:
    MANY = 200  # unknowns, from which iterative solves leave errors that only the largest ones bound


cpdef double relative_goal(double tol) noexcept nogil
cdef double least_size(Py_ssize_t n, const double* x) noexcept nogil
