from mixnet._core cimport csrc as c


cdef class Knots:
    cdef c.mx_warp warp
    cdef object arrays  # keeps the buffers alive
