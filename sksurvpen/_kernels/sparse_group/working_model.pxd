from sksurvpen._kernels.sparse_group.block_descent cimport Quadratic
from sksurvpen._kernels.shared.columns cimport Columns
from sksurvpen._kernels.sparse_group.group_penalty cimport Blocks


cdef class WorkingModel(Quadratic):
    cdef Columns columns
    cdef bint fit_intercept
    cdef Py_ssize_t max_gram, n_blocks
    cdef const Py_ssize_t* which
    cdef double total_weight, shift
    cdef double[::1] weight, mean, slopes, bounds, moved, scratch, storage
    cdef double[::1] ridge, added, kept
    cdef bint single
    cdef float[::1] rounded, pending
    cdef double pending_unit
    cdef int rebuild(self, const double* curvature, const Blocks* blocks,
                     const Py_ssize_t* which) except -1 nogil
    cdef int extend(self, const Blocks* blocks, const Py_ssize_t* which) except -1 nogil
    cdef int extend_gram(self, Py_ssize_t first) except -1 nogil
    cdef int grow(self, Py_ssize_t first) except -1
    cdef double eigenvalue_bound(self, Py_ssize_t first, Py_ssize_t size) except -1 nogil
    cdef void add_ridge(self, const Blocks* blocks, double level) noexcept nogil
    cdef void remove_ridge(self) noexcept nogil
    cdef double minimise(self, const Blocks* blocks, double alpha, const double* slope,
                         double intercept_slope, double stiffness, double tol,
                         const double* coef, double* new_coef) except? -1 nogil
