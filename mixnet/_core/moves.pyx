"""Ways to add and delete a mixture's components. See csrc/moves.h."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from mixnet._core cimport csrc as c
from mixnet._core.csrc cimport as_mixture, check, covariance_shape, require


cdef c.mx_mixture view(mixture) except *:
    cdef c.mx_mixture m = as_mixture(
        mixture.weights, mixture.means, mixture.covariances, mixture.form
    )
    require(m.k > 0 and m.d > 0, "a mixture needs a component and a dimension")
    require(m.form in (c.MX_FULL, c.MX_DIAGONAL), "a move needs full or diagonal covariances")
    return m


cdef tuple room(size_t k, c.mx_mixture *like, c.mx_mixture *to):
    parts = np.empty(k), np.empty((k, like.d)), np.empty(covariance_shape(like.form, k, like.d))
    to[0] = as_mixture(parts[0], parts[1], parts[2], like.form)
    return parts


def split(mixture, const int64_t[::1] chosen not None, const double[:, ::1] directions not None,
          const uint8_t[::1] nested not None):
    cdef c.mx_mixture start = view(mixture)
    cdef c.mx_mixture to
    cdef size_t failed = 0
    cdef Py_ssize_t s, count = chosen.shape[0]
    require(
        directions.shape[0] == nested.shape[0] == count and <size_t>directions.shape[1] == start.d,
        "each split needs a direction and a kind",
    )
    for s in range(count):
        require(<size_t>chosen[s] < start.k, "a chosen component does not exist")
    parts = room(start.k + count, &start, &to)
    status = c.mx_split(&start, &chosen[0], &directions[0, 0], &nested[0], &to, &failed)
    check(status, failed)
    return parts


def merge(mixture, size_t rank):
    cdef c.mx_mixture start = view(mixture)
    cdef c.mx_mixture to
    cdef size_t failed = 0
    require(start.k > 1, "a merge needs two components")
    parts = room(start.k - 1, &start, &to)
    with nogil:
        status = c.mx_merge(&start, rank, &to, &failed)
    check(status, failed)
    return parts


def probe(mixture, const double[:, ::1] centres not None, const double[::1] shrinks not None,
          double weight):
    cdef c.mx_mixture start = view(mixture)
    cdef c.mx_mixture to
    cdef size_t failed = 0
    require(
        centres.shape[0] == shrinks.shape[0] and <size_t>centres.shape[1] == start.d,
        "each probe needs a centre and a size",
    )
    parts, result = room(start.k + centres.shape[0], &start, &to), np.empty(centres.shape[0])
    cdef double[::1] masses = result
    status = c.mx_probe(&start, &centres[0, 0], &shrinks[0], weight, &to, &masses[0], &failed)
    check(status, failed)
    return parts, result
