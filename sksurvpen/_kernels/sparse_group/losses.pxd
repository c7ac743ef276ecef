cdef class Loss:
    cdef readonly Py_ssize_t n_rows
    cdef readonly double null_intercept
    cdef readonly bint is_quadratic, overstates_curvature
    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil
    cdef double recession(self, const double* direction) noexcept nogil
