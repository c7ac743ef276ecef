cdef class Columns:
    cdef readonly Py_ssize_t n_rows
    cdef double entries_per_column
    # The relative error of the entries, if they are rounded copies.
    cdef readonly double rounding
    cdef bint overflowed
    cdef double work
    cdef int correlate(self, const Py_ssize_t* which, Py_ssize_t count,
                       const double* vector, double* out) except -1 nogil
    cdef int accumulate(self, const Py_ssize_t* which, Py_ssize_t count,
                        const double* coef, const double* weight,
                        double* out) except -1 nogil
    cdef int cross_products(self, const Py_ssize_t* which, Py_ssize_t first,
                            Py_ssize_t count, const double* weight, double* gram,
                            Py_ssize_t stride) except -1 nogil
