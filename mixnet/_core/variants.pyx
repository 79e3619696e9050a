"""Which build of the vector kernels runs: the widest that the CPU can, unless another is forced."""

from mixnet._core.csrc cimport mx_kernel_table, mx_variant, mx_variant_count

cdef const mx_kernel_table *chosen = mx_variant(mx_variant_count() - 1)


cdef const mx_kernel_table *kernels() noexcept nogil:
    return chosen


def runnable_variants():
    return [mx_variant(index).name.decode() for index in range(mx_variant_count())]


def current_variant():
    return chosen.name.decode()


def use_variant(str name):
    global chosen
    names = runnable_variants()
    if name not in names:
        raise ValueError(f"{name!r} is not among the kernels that this CPU runs: {names}")
    chosen = mx_variant(names.index(name))
