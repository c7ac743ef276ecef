from sksurvpen._kernels.shared.columns cimport Columns
from sksurvpen._kernels.sparse_group.group_penalty cimport Blocks


cdef struct Ranked:
    double violation
    Py_ssize_t block


cdef class WorkingSet:
    cdef Blocks active, waiting
    cdef Py_ssize_t[::1] active_columns, waiting_columns
    cdef double[::1] waiting_slope, active_weight, waiting_weight
    cdef Ranked* ranking
    cdef object arrays
    cdef Py_ssize_t size(self) noexcept nogil
    cdef int measure(self, Columns columns, const double* residual) except -1 nogil
    cdef Py_ssize_t rank(self, double alpha, double tol) noexcept nogil
    cdef double admit(self, double alpha, double tol, double* slope) noexcept nogil
