# Work on the items first to last of a job. Parts must write to different places.
ctypedef void (*Part)(void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil

cdef int share_out(Part part, void* job, Py_ssize_t n_items, Py_ssize_t grain,
                   double entries) except -1 nogil
