cimport cython

from tobitbart._core.distributions.bits cimport bitgen_t


cdef class Part:
    cdef bitgen_t* rng
    cdef public int every  # sweeps from one update to the next
    cdef public int stage  # how far burn-in has come; see Chain.begin
    cdef dict buffers

    cdef Buffer keep(self, name, dtype)
    cdef int update(self) except -1 nogil
    cdef int record(self) except -1 nogil


@cython.final
cdef class Buffer:
    cdef char* data
    cdef size_t size, capacity
    cdef object dtype

    cdef int write(self, const void* data, size_t size) except -1 nogil
    cdef void* claim(self, size_t size) except NULL nogil
    cdef inline int write_number(self, double value) except -1 nogil:
        return self.write(&value, sizeof(double))
