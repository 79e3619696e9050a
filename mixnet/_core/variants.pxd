from mixnet._core.csrc cimport mx_kernel_table


cdef const mx_kernel_table *kernels() noexcept nogil
