cdef class PartialLikelihood:
    cdef Py_ssize_t n_rows, n_times, size
    cdef bint efron
    cdef double total, work
    cdef const Py_ssize_t[::1] slot
    cdef const double[::1] event
    cdef double[::1] share, deaths, score, risk, expected, scratch
    cdef double[::1] at_risk, dying, hazard, relief, second
    cdef double[:, ::1] columns, means

    cdef void set_weights(self, const double* weight) noexcept nogil
    cdef void load(self, const double[:, ::1] Z, const Py_ssize_t* features,
                   Py_ssize_t size) noexcept nogil
    cdef int move_to(self, const double* coef) except -1 nogil
    cdef void efron_steps(self) noexcept nogil
    cdef double loss(self) noexcept nogil
    cdef void gradient(self, double* out) noexcept nogil
    cdef void risk_set_means(self) noexcept nogil
    cdef int information(self, double[:, ::1] out) except -1 nogil
