cdef extern from "vector.h" nogil:
    double vector_dot(Py_ssize_t n, const double* x, const double* y) noexcept
    double vector_sum(Py_ssize_t n, const double* x) noexcept
    void vector_axpy(Py_ssize_t n, double a, const double* x, double* y) noexcept
    void vector_exp(Py_ssize_t n, const double* x, double* out) noexcept
