"""Share a loop among as many threads as BLAS may use.

Each result is computed whole by one thread, so their number changes no bit of it. They
last for one loop, and so need neither OpenMP nor care around a fork.
"""

from functools import cache

from threadpoolctl import ThreadpoolController

cdef extern from "pythread.h":
    ctypedef void* PyThread_type_lock
    size_t PyThread_start_new_thread(void (*)(void*) noexcept nogil, void*)
    PyThread_type_lock PyThread_allocate_lock()
    int PyThread_acquire_lock(PyThread_type_lock, int wait) nogil
    void PyThread_release_lock(PyThread_type_lock) nogil
    void PyThread_free_lock(PyThread_type_lock) nogil

cdef enum:
    # A few cores use all of the memory's bandwidth.
    MOST_THREADS = 8
    # Reading this many entries takes a few times as long as starting a thread.
    ENTRIES_PER_THREAD = 1_000_000


cdef struct Share:
    Part part
    void* job
    Py_ssize_t first, last
    PyThread_type_lock busy


@cache
def _blas():
    return ThreadpoolController().select(user_api="blas").lib_controllers


def blas_threads():
    """Return the limit on BLAS's threads, which is 1 inside a parallel search."""
    return min([library.num_threads or 1 for library in _blas()], default=1)


cdef void run(void* given) noexcept nogil:
    cdef Share* share = <Share*>given
    share.part(share.job, share.first, share.last)
    PyThread_release_lock(share.busy)


cdef bint start(Share* share) noexcept:
    """Run a share in a new thread; False if the system has none to give."""
    share.busy = PyThread_allocate_lock()
    if share.busy == NULL:
        return False
    PyThread_acquire_lock(share.busy, True)
    if PyThread_start_new_thread(run, share) != <size_t>-1:
        return True
    PyThread_release_lock(share.busy)
    PyThread_free_lock(share.busy)
    return False


cdef int share_out(Part part, void* job, Py_ssize_t n_items, Py_ssize_t grain,
                   double entries) except -1 nogil:
    """Do a job that reads so many ``entries``, cut only at multiples of ``grain``."""
    cdef Share shares[MOST_THREADS]
    cdef Py_ssize_t k, first, started = 0, grains = (n_items + grain - 1) // grain
    cdef Py_ssize_t threads = <Py_ssize_t>min(entries / ENTRIES_PER_THREAD, <double>grains)
    if threads > 1:
        with gil:
            threads = min(threads, <Py_ssize_t>MOST_THREADS, <Py_ssize_t>blas_threads())
            for k in range(threads - 1, 0, -1):
                first = grains * k // threads * grain
                shares[started] = Share(part, job, first, n_items, NULL)
                if start(&shares[started]):
                    started, n_items = started + 1, first
    part(job, 0, n_items)
    for k in range(started):
        PyThread_acquire_lock(shares[k].busy, True)
        PyThread_release_lock(shares[k].busy)
        PyThread_free_lock(shares[k].busy)
    return 0
