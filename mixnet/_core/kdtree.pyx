"""The multiresolution kd-tree. See csrc/kdtree.h."""

import numpy as np

from libc.stdlib cimport free

from mixnet._core cimport csrc as c
from mixnet._core.csrc cimport as_rows, check, require


cdef class Tree:
    cdef c.mx_tree tree

    def __cinit__(self, x, const double[::1] weights, size_t leaf_size):
        cdef c.mx_rows rows = as_rows(x, weights, x.shape[1], False)
        require(rows.n > 0 and leaf_size > 0, "a tree needs rows, and room for them in a leaf")
        with nogil:
            status = c.mx_tree_build(&self.tree, &rows, leaf_size)
        check(status, 0)

    def __dealloc__(self):
        c.mx_tree_free(&self.tree)

    def __len__(self):
        return self.tree.size

    def cut(self, const double[:, ::1] packed not None, const double[::1] weights not None,
            double tolerance):
        """The cells, each a row of [mean, packed covariance, count], stored column by column."""
        cdef Py_ssize_t width = c.mx_packed_size(self.tree.d)
        require(
            packed.shape[1] == width and packed.shape[0] == weights.shape[0] > 0,
            "the mixture does not match the tree",
        )
        cdef c.mx_cut cut
        with nogil:
            status = c.mx_tree_cut(
                &self.tree, packed.shape[0], &packed[0, 0], &weights[0], tolerance, &cut
            )
        try:
            check(status, 0)
            return np.array(<double[:cut.size, :width]>cut.cells, order="F")
        finally:
            free(cut.cells)

    def inspect(self, size_t node, const double[::1] component not None):
        """A node's points and summary, and its bounds on one packed component, for tests."""
        require(node < self.tree.size, "the tree has no such node")
        require(<size_t>component.shape[0] == c.mx_packed_size(self.tree.d), "wrong dimension")
        cdef double lower = 0, upper = 0
        cdef c.mx_node span = self.tree.nodes[node]
        cdef size_t size = c.mx_summary_size(self.tree.d)
        c.mx_tree_bounds(&self.tree, node, &component[0], &lower, &upper)
        points = np.asarray(<double[:span.stop, :self.tree.width]>self.tree.points)
        summary = np.array(<double[:size]>(self.tree.summaries + node * size))
        return points[span.start:].copy(), summary, lower, upper
