"""Columns held in single precision, which halves what a pass over them must read."""

from libc.math cimport isfinite

from sksurvpen._kernels.shared.columns cimport Columns
from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.threads cimport share_out
from sksurvpen._kernels.shared.vector cimport vector_sum

import numpy as np

cdef extern from "single.h" nogil:
    void eight_dots(Py_ssize_t, const float**, const double*, double*) noexcept
    void eight_axpys(Py_ssize_t, const float**, const double*, double*) noexcept
    void narrow(Py_ssize_t, const double*, double, float*) noexcept
    void multiply_single(Py_ssize_t, const float*, const float*, float*) noexcept
    void add_products_single(Py_ssize_t, const float**, Py_ssize_t, const float**,
                             Py_ssize_t, double*, Py_ssize_t) noexcept

cdef enum:
    # 128 kB of a vector, which stays in cache while the columns stream by.
    LONG_ROWS = 16384
    # Four weighted columns fit in the first-level cache, and the new ones in the second.
    TILE_ROWS = 1024
    NEW_COLUMNS = 72


cdef struct Job:
    const float* X
    Py_ssize_t n_rows, stride
    const Py_ssize_t* which
    Py_ssize_t count
    const double* given
    double* out
    # For cross products only.
    const float* weight
    Py_ssize_t first_new, out_stride


cdef inline const float* entry(const Job* job, Py_ssize_t row, Py_ssize_t k) noexcept nogil:
    return job.X + job.which[k] * job.stride + row


cdef void correlate_columns(void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <Job*>task
    cdef const float* eight[8]
    cdef double sums[8]
    cdef Py_ssize_t start, k, a
    for k in range(first, last):
        job.out[k] = 0
    for start from 0 <= start < job.n_rows by LONG_ROWS:
        for k in range(first, last, 8):
            for a in range(8):  # a short last group repeats its last column
                eight[a] = entry(job, start, min(k + a, last - 1))
            eight_dots(min(<Py_ssize_t>LONG_ROWS, job.n_rows - start), eight,
                       job.given + start, sums)
            for a in range(min(8, last - k)):
                job.out[k + a] += sums[a]


cdef void accumulate_rows(void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <Job*>task
    cdef const float* eight[8]
    cdef double by[8]
    cdef Py_ssize_t start, rows, k, a, held
    for start from first <= start < last by LONG_ROWS:
        rows, held = min(<Py_ssize_t>LONG_ROWS, last - start), 0
        # Backwards, to start on the columns that `correlate` left in the cache.
        for k in range(job.count - 1, -1, -1):
            if job.given[k] != 0:
                eight[held], by[held] = entry(job, start, k), job.given[k]
                held += 1
            if held == 8 or (k == 0 and held > 0):
                for a in range(held, 8):
                    eight[a], by[a] = eight[0], 0
                eight_axpys(rows, eight, by, job.out + start)
                held = 0


cdef void cross_columns(void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Add the products of these columns, weighted, with the new ones from theirs on."""
    cdef const Job* job = <Job*>task
    cdef float space[4 * TILE_ROWS + 16]
    cdef float* weighted = space + (64 - <size_t>space % 64) // sizeof(float)
    cdef const float* four[4]
    cdef const float* fresh[NEW_COLUMNS]
    cdef Py_ssize_t start, rows, j, a, past, n_new = job.count - job.first_new
    for start from 0 <= start < job.n_rows by TILE_ROWS:
        rows = min(<Py_ssize_t>TILE_ROWS, job.n_rows - start)
        for a in range(n_new):
            fresh[a] = entry(job, start, job.first_new + a)
        for j in range(first, last, 4):
            for a in range(min(4, last - j)):
                four[a] = weighted + a * TILE_ROWS
                multiply_single(rows, job.weight + start, entry(job, start, j + a),
                                weighted + a * TILE_ROWS)
            past = max(j - job.first_new, 0)
            add_products_single(rows, four, min(4, last - j), fresh + past, n_new - past,
                                job.out + j + past * job.out_stride, job.out_stride)


cdef class SingleColumns(Columns):
    """The first ``n_rows`` of a Fortran-ordered float32 array, with columns of unit scale.

    They serve only a Hessian that is held as a matrix, so ``accumulate`` takes no weight.
    """

    cdef const float[::1, :] X
    cdef float[::1] weight

    def __init__(self, X, Py_ssize_t n_rows):
        self.X, self.n_rows, self.entries_per_column = X, n_rows, n_rows
        self.weight = np.empty(n_rows, dtype=np.float32)
        self.rounding = 2.0 ** -24

    cdef Job job(self, const Py_ssize_t* which, Py_ssize_t count, const double* given,
                 double* out) noexcept nogil:
        return Job(&self.X[0, 0], self.n_rows, self.X.shape[0], which, count, given, out,
                   &self.weight[0], 0, 0)

    cdef int correlate(self, const Py_ssize_t* which, Py_ssize_t count,
                       const double* vector, double* out) except -1 nogil:
        cdef Job job = self.job(which, count, vector, out)
        share_out(correlate_columns, &job, count, 8, self.entries_per_column * count)
        # A row of next to no weight can lie beyond a float's range.
        self.overflowed |= not isfinite(vector_sum(count, out))
        return poll_interrupt(&self.work, self.entries_per_column * count)

    cdef int accumulate(self, const Py_ssize_t* which, Py_ssize_t count,
                        const double* coef, const double* weight,
                        double* out) except -1 nogil:
        cdef Job job = self.job(which, count, coef, out)
        # Cuts at whole vectors leave each row to the same instructions.
        return share_out(accumulate_rows, &job, self.n_rows, 64,
                         self.entries_per_column * count)

    cdef int cross_products(self, const Py_ssize_t* which, Py_ssize_t first,
                            Py_ssize_t count, const double* weight, double* gram,
                            Py_ssize_t stride) except -1 nogil:
        cdef Job job = self.job(which, count, NULL, gram)
        cdef Py_ssize_t start, j, k
        cdef double entries, scale = vector_sum(self.n_rows, weight) / self.n_rows + 1e-300
        narrow(self.n_rows, weight, 1 / scale, &self.weight[0])
        for start from first <= start < count by NEW_COLUMNS:
            job.first_new, job.count = start, min(start + NEW_COLUMNS, count)
            job.out, job.out_stride = gram + (start - first) * stride, stride
            for k in range(job.count - start):
                for j in range(job.count):
                    job.out[j + stride * k] = 0
            # Eight of these products take about as long as reading one entry.
            entries = self.entries_per_column * job.count * (1 + (job.count - start) / 8.0)
            share_out(cross_columns, &job, job.count, 4, entries)
            for k in range(job.count - start):
                for j in range(job.count):
                    job.out[j + stride * k] *= scale
            poll_interrupt(&self.work, entries)
        return 0
