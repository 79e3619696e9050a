"""The probabilities of archive format 1. See csrc/frozen.h."""

import numpy as np

from mixnet._core.variants import current_variant, runnable_variants

from libc.stdint cimport int32_t, uint32_t

from mixnet._core.csrc cimport require


cdef extern from "frozen.h" nogil:
    enum:
        MX_FROZEN_TOTAL
        MX_FROZEN_BLOCK
        MX_FROZEN_MAX_COMPONENTS
        MX_FROZEN_MAX_FEATURES
        MX_FROZEN_MAX_HIDDEN
        MX_FROZEN_MAX_OUTPUTS
        MX_FROZEN_MAX_FAN

    ctypedef struct mx_frozen:
        size_t features, slots, inputs, hidden, width, outputs, components
        const float *first
        const float *second

    ctypedef struct mx_frozen_table:
        void (*laws)(const mx_frozen *r, size_t n, const float *x, const int32_t *slots,
                     float *result) noexcept nogil
        void (*split)(size_t n, size_t k, const float *mixtures, size_t size, const float *edges,
                      const uint32_t *low, uint32_t stride, size_t fan,
                      float *decisions) noexcept nogil

    const mx_frozen_table *mx_frozen_build(size_t variant)

TOTAL = MX_FROZEN_TOTAL
BLOCK = MX_FROZEN_BLOCK
MAX_COMPONENTS = MX_FROZEN_MAX_COMPONENTS
MAX_HIDDEN = MX_FROZEN_MAX_HIDDEN
MAX_OUTPUTS = MX_FROZEN_MAX_OUTPUTS
MAX_FAN = MX_FROZEN_MAX_FAN


cdef const mx_frozen_table *chosen() except NULL:
    return mx_frozen_build(runnable_variants().index(current_variant()))


def laws(const float[:, ::1] first not None, const float[:, ::1] second not None, size_t outputs,
         bint mixture, const float[:, ::1] x not None, const int32_t[:, ::1] slots not None):
    cdef mx_frozen r = mx_frozen(
        x.shape[0], slots.shape[0], first.shape[0], first.shape[1], second.shape[1], outputs,
        outputs // 3 if mixture else 0, &first[0, 0], &second[0, 0],
    )
    require(
        r.hidden <= MX_FROZEN_MAX_HIDDEN and r.hidden % MX_FROZEN_BLOCK == 0
        and 0 < outputs <= r.width <= MX_FROZEN_MAX_OUTPUTS and r.width % MX_FROZEN_BLOCK == 0
        and <size_t>second.shape[0] == r.inputs + r.hidden and not (mixture and outputs % 3),
        "a node's weights do not match its shape",
    )
    cdef Py_ssize_t n = slots.shape[1]
    require(
        r.features <= MX_FROZEN_MAX_FEATURES and r.features < r.inputs and x.shape[1] == n
        and np.min(slots, initial=0) >= 0 and np.max(slots, initial=0) < r.inputs,
        "the rows do not match the node",
    )
    result = np.empty([outputs, n] if mixture else [n, outputs], np.float32)
    cdef float[:, ::1] out = result
    cdef const mx_frozen_table *build = chosen()
    with nogil:
        build.laws(&r, n, &x[0, 0], &slots[0, 0], &out[0, 0])
    return result


def split(const float[:, ::1] mixtures not None, const float[::1] edges not None,
          const uint32_t[::1] low not None, uint32_t stride, size_t fan):
    cdef Py_ssize_t n = low.shape[0]
    require(
        mixtures.shape[1] == n and mixtures.shape[0] % 3 == 0 and edges.shape[0] > 1
        and mixtures.shape[0] <= 3 * MX_FROZEN_MAX_COMPONENTS and 1 < fan <= MX_FROZEN_MAX_FAN,
        "the runs of symbols do not match the mixtures",
    )
    result = np.empty((n, fan), np.float32)
    cdef float[:, ::1] out = result
    cdef const mx_frozen_table *build = chosen()
    with nogil:
        build.split(n, mixtures.shape[0] // 3, &mixtures[0, 0], edges.shape[0] - 1, &edges[0],
                    &low[0], stride, fan, &out[0, 0])
    return result
