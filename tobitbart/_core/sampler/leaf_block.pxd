cimport cython


@cython.final
cdef class LeafBlock:
    cdef ForestTerm term
    cdef int size, n_extra  # the columns: `size` coefficients', the extra ones, the residual
    cdef int n_leaves
    cdef object storage
    cdef size_t[::1] addresses, leaf_addresses
    cdef float** column
    cdef float[::1] root  # of each row's precision
    cdef unsigned char[::1] label
    cdef int[::1] order
    cdef double[:, ::1] gram, upper
    cdef double[::1] value, prior, step, inverse

    cdef void build(self, const double* precision) noexcept nogil
    cdef void factorise(self, bint for_draw) noexcept nogil
    cdef void eliminate(self) noexcept nogil
    cdef void solve(self, const double* extra, bint with_draw) noexcept nogil
    cdef void apply(self, double amount) noexcept nogil

    cdef inline float* extra(self, int k) noexcept nogil:
        """An extra column, or with k = n_extra the residual's."""
        return self.column[self.size + k]

    cdef inline double left(self, int j, int k) noexcept nogil:
        """The product of two such columns that the leaves cannot explain, for j <= k."""
        return self.gram[self.size + k, self.size + j]
