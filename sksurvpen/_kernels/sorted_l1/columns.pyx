"""Three ways to hold the columns z_j of a working set, behind the same operations.

Each stands for a vector r of the rows' space by a *state* that is linear in r.
"""

from libc.math cimport copysign
from libc.string cimport memset

from sksurvpen._kernels.shared.vector cimport vector_axpy, vector_dot

import numpy as np


cdef class Columns:
    """The operations; ``cost`` is the numbers that one of them reads, on average."""

    cdef double dot(self, Py_ssize_t j, const double* state) noexcept nogil:
        """Return z_j·r."""
        return 0

    cdef void add(self, Py_ssize_t j, double times, double* state) noexcept nogil:
        """Add ``times``·z_j to r."""

    cdef void erase(self, const Entry* members, Py_ssize_t count,
                    double* state) noexcept nogil:
        """Zero a state to which only these columns have been added."""

    cdef double squared_sum(self, const Entry* members, Py_ssize_t count,
                            const double* coef, double* scratch) noexcept nogil:
        """Return ‖Σ sign(coef[j])·z_j‖² over ``members``. ``scratch`` is a zero state."""
        cdef Py_ssize_t j, k
        cdef double total = 0
        for k in range(count):
            j = members[k].index
            total += self.squared_norms[j] + copysign(2, coef[j]) * self.dot(j, scratch)
            self.add(j, copysign(1, coef[j]), scratch)
        self.erase(members, count, scratch)
        return total


cdef class DenseColumns(Columns):
    """The first ``height`` rows of the columns of ``matrix``. The state is r."""

    cdef const double[::1, :] matrix
    cdef Py_ssize_t height

    def __init__(self, matrix, height, squared_norms):
        self.matrix, self.squared_norms = matrix, squared_norms
        self.height, self.cost = height, height

    cdef double dot(self, Py_ssize_t j, const double* state) noexcept nogil:
        return vector_dot(self.height, &self.matrix[0, j], state)

    cdef void add(self, Py_ssize_t j, double times, double* state) noexcept nogil:
        vector_axpy(self.height, times, &self.matrix[0, j], state)

    cdef void erase(self, const Entry* members, Py_ssize_t count,
                    double* state) noexcept nogil:
        memset(state, 0, self.height * sizeof(double))


cdef class GramColumns(DenseColumns):
    """The matrix ZᵀZ. The state is Zᵀr, so no operation depends on the rows."""

    cdef double dot(self, Py_ssize_t j, const double* state) noexcept nogil:
        return state[j]

    cdef double squared_sum(self, const Entry* members, Py_ssize_t count,
                            const double* coef, double* scratch) noexcept nogil:
        cdef Py_ssize_t i, j, k, earlier
        cdef double cross, total = 0
        for k in range(count):
            j, cross = members[k].index, 0
            for earlier in range(k):
                i = members[earlier].index
                cross += copysign(1, coef[i]) * self.matrix[i, j]
            total += self.squared_norms[j] + copysign(2, coef[j]) * cross
        return total


cdef class SparseColumns(Columns):
    """Z = S − QL, for a CSC matrix S, orthonormal Q and loadings L = QᵀS.

    The state is a vector v followed by Qᵀv, and stands for r = v − QQᵀv.
    """

    cdef const double[::1] values
    cdef const Py_ssize_t[::1] rows, starts
    cdef const double[:, :] loadings
    cdef Py_ssize_t n_rows

    def __init__(self, matrix, loadings, squared_norms):
        self.values, self.n_rows = matrix.data, matrix.shape[0]
        self.rows = np.asarray(matrix.indices, dtype=np.intp)
        self.starts = np.asarray(matrix.indptr, dtype=np.intp)
        self.loadings, self.squared_norms = loadings, squared_norms
        self.cost = matrix.nnz / max(matrix.shape[1], 1) + len(loadings)

    cdef double dot(self, Py_ssize_t j, const double* state) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.starts[j], self.starts[j + 1]):
            total += self.values[k] * state[self.rows[k]]
        for k in range(self.loadings.shape[0]):
            total -= self.loadings[k, j] * state[self.n_rows + k]
        return total

    cdef void add(self, Py_ssize_t j, double times, double* state) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.starts[j], self.starts[j + 1]):
            state[self.rows[k]] += times * self.values[k]
        for k in range(self.loadings.shape[0]):
            state[self.n_rows + k] += times * self.loadings[k, j]

    cdef void erase(self, const Entry* members, Py_ssize_t count,
                    double* state) noexcept nogil:
        cdef Py_ssize_t j, k, member
        for member in range(count):
            j = members[member].index
            for k in range(self.starts[j], self.starts[j + 1]):
                state[self.rows[k]] = 0
        for k in range(self.loadings.shape[0]):
            state[self.n_rows + k] = 0
