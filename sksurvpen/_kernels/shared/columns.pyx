"""The three things a solver does with the columns of X, dense or sparse."""

from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dsyrk

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.threads cimport share_out
from sksurvpen._kernels.shared.vector cimport vector_axpy, vector_dot

import numpy as np

cdef extern from "columns.h" nogil:
    void four_dots(Py_ssize_t, const double**, const double*, double*) noexcept
    void four_axpys(Py_ssize_t, const double**, const double*, double*) noexcept
    void add_products(Py_ssize_t, const double**, Py_ssize_t, const double**, Py_ssize_t,
                      double*, Py_ssize_t) noexcept
    void multiply(Py_ssize_t, const double*, const double*, double*) noexcept

cdef enum:
    # Rows weighted at a time: the copy stays small, yet long enough to keep BLAS busy.
    ROWS_PER_CHUNK = 384
    # A tile of new columns that fits in the second-level cache.
    NEW_ROWS = 840
    NEW_COLUMNS = 64
    # 16 kB of each vector, so that the few of them stay in cache while X streams by.
    LONG_ROWS = 2048


def aligned_empty(Py_ssize_t size):
    """Allocate floats from the start of a cache line, so that no vector load spans two."""
    raw = np.empty(size + 8)
    return raw[-raw.ctypes.data % 64 // 8:][:size]


cdef struct Few:
    const double* X
    const double* vectors
    Py_ssize_t n_rows, n_columns, n_vectors
    double* out


cdef void correlate_few(void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Few* job = <Few*>task
    cdef const double* four[4]
    cdef const double* few[NEW_COLUMNS]
    cdef Py_ssize_t start, j, a
    for start from 0 <= start < job.n_rows by LONG_ROWS:
        for a in range(job.n_vectors):
            few[a] = job.vectors + a * job.n_rows + start
        for j in range(first, last, 4):
            for a in range(min(4, last - j)):
                four[a] = job.X + (j + a) * job.n_rows + start
            add_products(min(<Py_ssize_t>LONG_ROWS, job.n_rows - start), four,
                         min(4, last - j), few, job.n_vectors, job.out + j, job.n_columns)


def few_products(const double[:, ::1] vectors, const double[::1, :] X):
    """Return ``vectors @ X`` for a few vectors and a large, Fortran-ordered X."""
    cdef Py_ssize_t n = X.shape[0], p = X.shape[1], count = vectors.shape[0]
    if count > NEW_COLUMNS:
        raise ValueError(f"{count} vectors are too many: use a matrix product.")
    cdef double[:, ::1] out = np.zeros((count, p))
    cdef Few job = Few(&X[0, 0], &vectors[0, 0], n, p, count, &out[0, 0])
    with nogil:
        share_out(correlate_few, &job, p, 4, 2.0 * n * p)
    return out.base


cdef class Columns:
    """A matrix whose columns ``which[0:count]`` are written x_0, x_1, ... below."""

    cdef int correlate(self, const Py_ssize_t* which, Py_ssize_t count,
                       const double* vector, double* out) except -1 nogil:
        """out[k] = x_k · vector"""
        return 0

    cdef int accumulate(self, const Py_ssize_t* which, Py_ssize_t count,
                        const double* coef, const double* weight,
                        double* out) except -1 nogil:
        """out += weight ∘ Σ coef[k] x_k, where a NULL weight stands for ones."""
        return 0

    cdef int cross_products(self, const Py_ssize_t* which, Py_ssize_t first,
                            Py_ssize_t count, const double* weight, double* gram,
                            Py_ssize_t stride) except -1 nogil:
        """gram[j + stride·(k − first)] = x_j · (weight ∘ x_k), for k ≥ first and j ≤ k."""
        return 0


cdef class DenseColumns(Columns):
    """Columns of a Fortran-ordered array, which need not all be filled in yet."""

    cdef const double[::1, :] X
    cdef double[::1] tile
    cdef double* weighted

    def __init__(self, X):
        self.X = X
        self.n_rows = X.shape[0]
        self.entries_per_column = self.n_rows
        self.tile = aligned_empty(NEW_ROWS * NEW_COLUMNS)
        self.weighted = &self.tile[0]

    cdef int correlate(self, const Py_ssize_t* which, Py_ssize_t count,
                       const double* vector, double* out) except -1 nogil:
        cdef const double* four[4]
        cdef Py_ssize_t k, i
        for k in range(0, count - 3, 4):
            for i in range(4):
                four[i] = &self.X[0, which[k + i]]
            four_dots(self.n_rows, four, vector, out + k)
        for k in range(count - count % 4, count):
            out[k] = vector_dot(self.n_rows, &self.X[0, which[k]], vector)
        return poll_interrupt(&self.work, 2.0 * self.n_rows * count)

    cdef int accumulate(self, const Py_ssize_t* which, Py_ssize_t count,
                        const double* coef, const double* weight,
                        double* out) except -1 nogil:
        cdef const double* four[4]
        cdef double by[4]
        cdef Py_ssize_t k, i, held = 0
        # Backwards, to start on the columns that `correlate` left in the cache.
        for k in range(count - 1, -1, -1):
            if coef[k] == 0:
                continue
            four[held], by[held] = &self.X[0, which[k]], coef[k]
            if weight != NULL:
                for i in range(self.n_rows):
                    out[i] += by[0] * weight[i] * four[0][i]
            elif held == 3:
                four_axpys(self.n_rows, four, by, out)
                held = 0
            else:
                held += 1
        for i in range(held):
            vector_axpy(self.n_rows, by[i], four[i], out)
        return 0

    cdef int cross_products(self, const Py_ssize_t* which, Py_ssize_t first,
                            Py_ssize_t count, const double* weight, double* gram,
                            Py_ssize_t stride) except -1 nogil:
        cdef Py_ssize_t k, j
        if first == 0 and count > 4:
            return self.all_products(which, count, weight, gram, stride)
        for k in range(count - first):
            for j in range(count):
                gram[j + stride * k] = 0
        while first < count:
            k = min(<Py_ssize_t>NEW_COLUMNS, count - first)
            self.add_new_products(which, first, first + k, weight, gram, stride)
            first, gram = first + k, gram + stride * k
        return 0

    cdef int all_products(self, const Py_ssize_t* which, Py_ssize_t count,
                          const double* weight, double* gram,
                          Py_ssize_t stride) except -1 nogil:
        """Gather rows a chunk at a time, scaled by root weights, and hand them to BLAS."""
        cdef double root[ROWS_PER_CHUNK]
        cdef int rows, m = <int>count, lead = ROWS_PER_CHUNK, gram_lead = <int>stride
        cdef double one = 1, keep = 0
        cdef Py_ssize_t i, k, start = 0
        cdef double* chunk = <double*>malloc(ROWS_PER_CHUNK * count * sizeof(double))
        if chunk == NULL:
            raise MemoryError()
        try:
            while start < self.n_rows:
                rows = <int>min(<Py_ssize_t>ROWS_PER_CHUNK, self.n_rows - start)
                for i in range(rows):
                    root[i] = sqrt(weight[start + i])
                for k in range(count):
                    multiply(rows, root, &self.X[start, which[k]], chunk + k * lead)
                dsyrk("U", "T", &m, &rows, &one, chunk, &lead, &keep, gram, &gram_lead)
                keep, start = 1, start + rows
                poll_interrupt(&self.work, 0.1 * rows * m * m)
        finally:
            free(chunk)
        return 0

    cdef int add_new_products(self, const Py_ssize_t* which, Py_ssize_t first,
                              Py_ssize_t count, const double* weight, double* gram,
                              Py_ssize_t stride) except -1 nogil:
        """Weight the new columns a tile at a time, and multiply all columns by them."""
        cdef const double* four[4]
        cdef const double* few[NEW_COLUMNS]
        cdef Py_ssize_t j, k, rows, start = 0, fresh = count - first
        while start < self.n_rows:
            rows = min(<Py_ssize_t>NEW_ROWS, self.n_rows - start)
            for k in range(fresh):
                few[k] = self.weighted + k * NEW_ROWS
                multiply(rows, weight + start, &self.X[start, which[first + k]],
                         self.weighted + k * NEW_ROWS)
            for j in range(0, count, 4):
                for k in range(min(4, count - j)):
                    four[k] = &self.X[start, which[j + k]]
                add_products(rows, four, min(4, count - j), few, fresh, gram + j, stride)
            start += rows
            poll_interrupt(&self.work, 0.2 * rows * count * fresh)
        return 0


cdef class SparseColumns(Columns):
    """Columns of a CSC matrix."""

    cdef const double[::1] data
    cdef const int[::1] row
    cdef const Py_ssize_t[::1] start
    cdef double[::1] scattered

    def __init__(self, X):
        self.data = X.data
        self.row = X.indices.astype(np.intc, copy=False)
        self.start = X.indptr.astype(np.intp)
        self.n_rows = X.shape[0]
        self.entries_per_column = X.nnz / max(X.shape[1], 1)
        self.scattered = np.zeros(self.n_rows)

    cdef int correlate(self, const Py_ssize_t* which, Py_ssize_t count,
                       const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t k, e
        cdef double total
        for k in range(count):
            total = 0
            for e in range(self.start[which[k]], self.start[which[k] + 1]):
                total += self.data[e] * vector[self.row[e]]
            out[k] = total
        return poll_interrupt(&self.work, 4 * self.entries_per_column * count)

    cdef int accumulate(self, const Py_ssize_t* which, Py_ssize_t count,
                        const double* coef, const double* weight,
                        double* out) except -1 nogil:
        cdef Py_ssize_t k, e, i
        for k in range(count):
            if coef[k] == 0:
                continue
            for e in range(self.start[which[k]], self.start[which[k] + 1]):
                i = self.row[e]
                out[i] += coef[k] * self.data[e] * (1 if weight == NULL else weight[i])
        return 0

    cdef int cross_products(self, const Py_ssize_t* which, Py_ssize_t first,
                            Py_ssize_t count, const double* weight, double* gram,
                            Py_ssize_t stride) except -1 nogil:
        cdef Py_ssize_t k, e
        cdef double one = 1
        for k in range(first, count):
            self.accumulate(which + k, 1, &one, weight, &self.scattered[0])
            self.correlate(which, k + 1, &self.scattered[0], gram + stride * (k - first))
            for e in range(self.start[which[k]], self.start[which[k] + 1]):
                self.scattered[self.row[e]] = 0
        return 0
