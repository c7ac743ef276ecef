cdef struct Entry:
    double size
    Py_ssize_t index


cdef class Columns:
    cdef readonly const double[::1] squared_norms
    cdef double cost
    cdef double dot(self, Py_ssize_t j, const double* state) noexcept nogil
    cdef void add(self, Py_ssize_t j, double times, double* state) noexcept nogil
    cdef void erase(self, const Entry* members, Py_ssize_t count,
                    double* state) noexcept nogil
    cdef double squared_sum(self, const Entry* members, Py_ssize_t count,
                            const double* coef, double* scratch) noexcept nogil
