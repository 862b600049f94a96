cimport cython


@cython.final
cdef class Relaxation:
    cdef int mean_rounds
    cdef float[::1] error, jump, room_below, room_above

    cdef void run(
        self, Forest forest, Collapsed block, double* coefficient, double* shock, double* work
    ) noexcept nogil
    cdef void reflect_latents(self, Forest forest, Py_ssize_t n_padded) noexcept nogil
