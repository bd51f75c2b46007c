cdef class StepSize:
    cdef readonly double value
    cdef double target  # for alpha L, or 0 to aim at alpha = mu / L^2
    cdef double ceiling  # a step with alpha L beyond this is refused
    cdef double damping  # the factor on the aim, which starts at 1
    cdef double least_residual, least_speed
    cdef long long idle  # iterations since a new low of either ...
    cdef double expected_decay  # ... and the e-foldings of the error that they should have brought
    cdef double decay_limit  # at which the damping is halved

    cdef bint observe(
        self, Py_ssize_t n, const double* x, const double* F, const double* y, const double* Fy
    ) noexcept nogil
    cdef bint note_residual(self, double residual) noexcept nogil
    cdef void set_value(self, double alpha) noexcept nogil
    cdef void retreat(self, double failed) noexcept nogil
