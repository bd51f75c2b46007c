cdef class StepSize:
    cdef readonly double value
    cdef double reach  # the aim for value * L, or 0 to aim for mu / L**2
    cdef double ceiling  # a step with value * L beyond this is refused
    cdef double caution, best, least_speed
    cdef long long idle  # iterations since the least residual or speed ...
    cdef double promised, patience  # ... and the e-foldings of the error that they should have brought

    cdef bint observe(
        self, Py_ssize_t n, const double* x, const double* F, const double* y, const double* Fy
    ) noexcept nogil
    cdef bint note(self, double residual) noexcept nogil
