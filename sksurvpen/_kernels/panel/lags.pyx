"""Write one column of lags, in one pass over it."""

from libc.math cimport NAN, isnan
from libc.string cimport memcpy


def last_values(const double[:] values, const Py_ssize_t[::1] rows,
                const Py_ssize_t[::1] oldest, const Py_ssize_t[::1] newest,
                const Py_ssize_t[::1] source, double[::1] out):
    """Write the last value that is not NaN in each window of ``values[rows]``, or NaN.

    A window runs from ``oldest`` to ``newest``, both included. Neither may ever fall, so
    that a run of missing values is searched only once. ``source`` is ``rows[newest]``,
    or -1 if the window is empty.
    """
    cdef Py_ssize_t i, row, searched = -1, found = -1
    cdef Py_ssize_t n_missing = 0
    cdef double value
    with nogil:
        # A loop of its own lets the processor wait for many scattered rows at once.
        for i in range(out.shape[0]):
            if source[i] < 0:
                out[i] = NAN
            else:
                out[i] = value = values[source[i]]
                n_missing += isnan(value) != 0
        for i in range(out.shape[0] if n_missing else 0):
            if not isnan(out[i]) or source[i] < 0:
                continue
            for row in range(newest[i], max(searched, oldest[i] - 1), -1):
                if not isnan(values[rows[row]]):
                    found = row
                    break
            searched = newest[i]
            if found >= oldest[i]:
                out[i] = values[rows[found]]


def shifted_values(const double[::1] newer, Py_ssize_t shift, const Py_ssize_t[::1] fresh,
                   const double[::1] patch, double[::1] out):
    """Write ``newer`` moved down by ``shift`` rows, but ``patch`` in the rows ``fresh``.

    These are sorted, and include the first ``shift`` rows.
    """
    cdef Py_ssize_t k, start, end, n_fresh = fresh.shape[0]
    with nogil:
        for k in range(n_fresh):
            out[fresh[k]] = patch[k]
            start = fresh[k] + 1
            end = fresh[k + 1] if k + 1 < n_fresh else out.shape[0]
            if start < end:
                memcpy(&out[start], &newer[start - shift], (end - start) * sizeof(double))
