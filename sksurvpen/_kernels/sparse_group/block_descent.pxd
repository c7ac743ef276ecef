from sksurvpen._kernels.sparse_group.group_penalty cimport Blocks


cdef class Quadratic:
    cdef Py_ssize_t size
    cdef double* slope
    cdef double* lipschitz
    cdef const double* gram
    cdef Py_ssize_t stride
    cdef double work
    cdef int block_slope(self, Py_ssize_t first, Py_ssize_t size,
                         double* out) except -1 nogil
    cdef int move(self, Py_ssize_t first, Py_ssize_t size,
                  const double* change) except -1 nogil
    cdef void settle(self) noexcept nogil
    cdef double descend(self, const Blocks* blocks, double alpha, double* coef,
                        double tol, Py_ssize_t max_sweeps, double* scratch) except? -1 nogil
    cdef double update_block(self, Py_ssize_t first, Py_ssize_t size, double lipschitz,
                             double l1, double l2, const double* weight, double* coef,
                             double* scratch) except? -1 nogil
    cdef int newton_step(self, const Blocks* blocks, double alpha,
                         double* coef) except -1 nogil
    cdef void try_direction(self, const Blocks* blocks, double alpha, double* coef,
                            const double* direction, double* scratch) noexcept nogil
