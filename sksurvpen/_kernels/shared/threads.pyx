"""Share a loop among as many threads as BLAS may use.

Each result is computed whole by one thread, so their number changes no bit of it. They
last for one loop, and so need neither OpenMP nor care around a fork. They claim it a
chunk at a time, so on a busy machine the caller does not wait for one that starts late.
"""

from libc.stdlib cimport calloc, free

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
    # Enough to even out the work, yet each chunk still reads long runs of memory.
    CHUNKS_PER_THREAD = 4
    # Waking from sleep can take longer than a chunk, so first spin for under a millisecond.
    TRIES = 30_000


cdef struct Loop:
    Part part
    void* job
    Py_ssize_t n_items, chunk
    # `guard` protects these counts of items and threads. `busy` is held until all is done.
    Py_ssize_t claimed, done, holders
    PyThread_type_lock guard, busy


@cache
def _blas():
    return ThreadpoolController().select(user_api="blas").lib_controllers


def blas_threads():
    """Return the limit on BLAS's threads, which is 1 inside a parallel search."""
    return min([library.num_threads or 1 for library in _blas()], default=1)


cdef Py_ssize_t add(Loop* loop, Py_ssize_t* count, Py_ssize_t change) noexcept nogil:
    PyThread_acquire_lock(loop.guard, True)
    count[0] += change
    cdef Py_ssize_t total = count[0]
    PyThread_release_lock(loop.guard)
    return total


cdef void work(Loop* loop) noexcept nogil:
    cdef Py_ssize_t first, last
    while True:
        first = add(loop, &loop.claimed, loop.chunk) - loop.chunk
        if first >= loop.n_items:
            return
        last = min(first + loop.chunk, loop.n_items)
        loop.part(loop.job, first, last)
        if add(loop, &loop.done, last - first) == loop.n_items:
            PyThread_release_lock(loop.busy)


cdef void leave(Loop* loop) noexcept nogil:
    """The last thread out frees the loop, which may so outlive the call."""
    if add(loop, &loop.holders, -1) == 0:
        PyThread_free_lock(loop.guard)
        PyThread_free_lock(loop.busy)
        free(loop)


cdef void assist(void* loop) noexcept nogil:
    work(<Loop*>loop)
    leave(<Loop*>loop)


cdef Loop* start(Part part, void* job, Py_ssize_t n_items, Py_ssize_t grain,
                 Py_ssize_t threads) except NULL:
    """Set the other threads to work, or as many as the system has to give."""
    cdef Py_ssize_t _, chunk = (1 + n_items // (grain * threads * CHUNKS_PER_THREAD)) * grain
    cdef Loop* loop = <Loop*>calloc(1, sizeof(Loop))
    if loop == NULL:
        raise MemoryError()
    loop[0] = Loop(part, job, n_items, chunk, 0, 0, threads, PyThread_allocate_lock(),
                   PyThread_allocate_lock())
    if loop.guard == NULL or loop.busy == NULL:
        raise MemoryError()
    PyThread_acquire_lock(loop.busy, True)
    for _ in range(threads - 1):
        if PyThread_start_new_thread(assist, loop) == <size_t>-1:
            leave(loop)
    return loop


cdef int share_out(Part part, void* job, Py_ssize_t n_items, Py_ssize_t grain,
                   double entries) except -1 nogil:
    """Do a job that reads so many ``entries``, cut only at multiples of ``grain``."""
    cdef Loop* loop = NULL
    cdef Py_ssize_t _, threads = <Py_ssize_t>min(entries / ENTRIES_PER_THREAD,
                                                 <double>(n_items // grain))
    if threads > 1:
        with gil:
            threads = min(threads, <Py_ssize_t>MOST_THREADS, <Py_ssize_t>blas_threads())
            if threads > 1:
                loop = start(part, job, n_items, grain, threads)
    if loop == NULL:
        part(job, 0, n_items)
        return 0
    work(loop)
    for _ in range(TRIES):
        if PyThread_acquire_lock(loop.busy, False):
            break
    else:
        PyThread_acquire_lock(loop.busy, True)
    PyThread_release_lock(loop.busy)
    leave(loop)
    return 0
