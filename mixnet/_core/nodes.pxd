from mixnet._core cimport csrc as c

from libc.stdint cimport int64_t


cdef class Table:
    cdef c.mx_table table
    cdef object arrays  # keeps the buffers alive
    cdef Py_ssize_t groups, arity, widest

    cdef int check_rows(
        self, const double[:, ::1] x, const int64_t[::1] groups, Py_ssize_t parents
    ) except -1


cdef c.mx_regression as_regression(shape, Py_ssize_t size) except *
