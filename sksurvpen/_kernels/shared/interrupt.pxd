from cpython.exc cimport PyErr_CheckSignals


cdef inline int poll_interrupt(double* work, double flops) except -1 nogil:
    """Add ``flops`` to the tally ``work``, and let Ctrl-C in about ten times a second."""
    work[0] += flops
    if work[0] > 1e8:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0
