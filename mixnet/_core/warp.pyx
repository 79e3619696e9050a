"""Piecewise-linear warps with logarithmic tails. See csrc/warp.h."""

import numpy as np

from mixnet._core cimport csrc as c
from mixnet._core.csrc cimport require


cdef class Knots:
    def __cinit__(self, const double[::1] x not None, const double[::1] z not None):
        require(x.shape[0] == z.shape[0] >= 2, "a warp needs two knots, each with an image")
        run, rise = np.diff(x), np.diff(z)
        require((run > 0).all() and (rise > 0).all(), "a warp must increase")
        cdef const double[::1] log_slopes = np.log(rise) - np.log(run)
        self.arrays = x, z, log_slopes
        self.warp = c.mx_warp(x.shape[0], &x[0], &z[0], &log_slopes[0])

    def forward(self, const double[::1] x not None):
        results = np.empty(x.shape[0]), np.empty(x.shape[0])
        cdef double[::1] z = results[0], log_slope = results[1]
        with nogil:
            c.mx_warp_forward(&self.warp, x.shape[0], &x[0], &z[0], &log_slope[0])
        return results

    def inverse(self, const double[::1] z not None):
        result = np.empty(z.shape[0])
        cdef double[::1] x = result
        with nogil:
            c.mx_warp_inverse(&self.warp, z.shape[0], &z[0], &x[0])
        return result
