from sksurvpen._kernels.sparse_group.working_set cimport WorkingSet


cdef class Trail:
    cdef Py_ssize_t length, n_known
    cdef double[::1] alpha, intercept, share
    cdef double[:, ::1] coef, slope
    cdef void add(self, double alpha, WorkingSet working, double intercept,
                  const double* coef, const double* slope) noexcept nogil
    cdef bint leads_to(self, double alpha) noexcept nogil
    cdef double foretell(self, WorkingSet working, double* coef, double* slope) noexcept nogil
    cdef double blend(self, const double* values) noexcept nogil
