"""Scores of families, and steps between orders. See csrc/family.h and csrc/order.h."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free

from mixnet._core.csrc cimport MX_NO_MEMORY, check, mx_status, require


cdef extern from "order.h" nogil:
    enum:
        MX_MOST_PARENTS, MX_MOST_WIDTH, MX_MOST_BINS, MX_CUTS
        MX_MOST_POOL, MX_PRICE_STEPS, MX_MOST_PRICE
    double MX_TIE

    ctypedef struct mx_column:
        bint discrete
        size_t first, width
        const double *features
        double jacobians[2]
        const uint8_t *codes[3]
        size_t sizes[3]

    ctypedef struct mx_columns:
        size_t n, d, n_features, bins
        mx_column *columns
        const double *gram
        const double *weights
        double price

    ctypedef struct mx_family:
        const mx_column *child
        const mx_column *parents[16]
        size_t count

    ctypedef struct mx_scratch:
        pass

    ctypedef struct mx_lists:
        const int32_t *starts
        const int32_t *members

    ctypedef struct mx_parents:
        const mx_columns *columns
        mx_lists pools, required
        size_t most_parents, shortlist

    ctypedef struct mx_orders:
        mx_parents parents
        mx_lists holders, dependants
        const int32_t *slots

    mx_status mx_columns_prepare(mx_columns *)
    void mx_columns_release(mx_columns *)
    mx_scratch *mx_scratch_new(const mx_columns *)
    double mx_family_score(const mx_columns *, const mx_family *, mx_scratch *)
    mx_status mx_parents_prepare(mx_parents *)
    void mx_parents_forget(const mx_parents *)
    void mx_parents_release(mx_parents *)
    mx_status mx_order_improve(
        const mx_orders *, unsigned, double, size_t, const int32_t *, int32_t *, uint8_t *
    )
    mx_status mx_order_families(
        const mx_orders *, unsigned, const int32_t *, size_t, const int32_t *, double *, uint64_t *
    )

MOST_BINS, MOST_POOL, MOST_WIDTH, TIE = MX_MOST_BINS, MX_MOST_POOL, MX_MOST_WIDTH, MX_TIE


cdef object as_indices(values, size_t d):
    indices = np.array(values, np.int32, order="C")
    require(((indices >= 0) & (indices < d)).all(), "there is no such column")
    return indices


cdef class FamilyScores:
    cdef mx_columns columns
    cdef object arrays  # that `columns` points into

    def __cinit__(self, const double[:, ::1] gram not None, features not None, discrete not None,
                  const double[:, ::1] jacobians not None, const uint8_t[:, :, ::1] codes not None,
                  const double[::1] weights not None, double price, size_t bins):
        cdef Py_ssize_t d = len(features), n = weights.shape[0], first = 0, j, cut
        cdef const double[:, ::1] rows
        cdef mx_column *column
        require(d > 0 and n > 0 and 2 <= bins <= MX_MOST_BINS, "no rows or columns, or wrong bins")
        require(
            len(discrete) == jacobians.shape[0] == codes.shape[0] == d
            and (jacobians.shape[1], codes.shape[1], codes.shape[2]) == (2, MX_CUTS, n)
            and gram.shape[0] == gram.shape[1] == sum(map(len, features)),
            "the columns' arrays disagree in shape",
        )
        self.arrays = gram, tuple(features), codes, weights
        self.columns.columns = <mx_column *>calloc(d, sizeof(mx_column))
        if not self.columns.columns:
            check(MX_NO_MEMORY, 0)
        self.columns.n, self.columns.d, self.columns.n_features = n, d, gram.shape[0]
        self.columns.gram, self.columns.weights = &gram[0, 0], &weights[0]
        self.columns.price, self.columns.bins = price, bins
        sizes = np.asarray(codes).max(2).astype(np.int64) + 1
        for j in range(d):
            column, rows = self.columns.columns + j, features[j]
            require(rows.shape[1] == n, "a feature needs a value for each row")
            require(discrete[j] or rows.shape[0] != 1, "a continuous column has two coordinates")
            column.discrete, column.features = bool(discrete[j]), &rows[0, 0]
            column.first, column.width = first, min(rows.shape[0], MX_MOST_WIDTH)
            column.jacobians[0], column.jacobians[1] = jacobians[j, 0], jacobians[j, 1]
            for cut in range(MX_CUTS):
                column.codes[cut], column.sizes[cut] = &codes[j, cut, 0], sizes[j, cut]
            first += rows.shape[0]
        with nogil:
            status = mx_columns_prepare(&self.columns)
        check(status, 0)

    def __dealloc__(self):
        mx_columns_release(&self.columns)
        free(self.columns.columns)

    cdef const mx_column *featured(self, size_t j) except NULL:
        require(j < self.columns.d and self.columns.columns[j].width, "no such column has features")
        return self.columns.columns + j

    def __call__(self, size_t child, parents not None):
        """The score of one family, before its edges are paid for."""
        cdef mx_family family
        require(len(parents) <= MX_MOST_PARENTS, "too many parents")
        family.child, family.count = self.featured(child), len(parents)
        for p in range(family.count):
            family.parents[p] = self.featured(parents[p])
        cdef mx_scratch *scratch = mx_scratch_new(&self.columns)
        if not scratch:
            check(MX_NO_MEMORY, 0)
        with nogil:
            score = mx_family_score(&self.columns, &family, scratch)
        free(scratch)
        return score


cdef unsigned price_steps(double edge_price) except? 0:
    require(0 <= edge_price * MX_PRICE_STEPS <= MX_MOST_PRICE, "the edge's price is out of range")
    return <unsigned>(edge_price * MX_PRICE_STEPS + 0.5)


cdef class Orders:
    """Pools and required edges are rows of (parent, child). A pool keeps the order of its rows."""

    cdef mx_orders search
    cdef size_t d
    cdef list kept  # what `search` points into

    def __cinit__(self, FamilyScores scores not None, pools not None, required not None,
                  size_t most_parents, size_t shortlist):
        self.d, self.kept = scores.columns.d, [scores]
        pools, required = as_indices(pools, self.d), as_indices(required, self.d)
        require(pools.shape[1:] == required.shape[1:] == (2,), "an edge has two ends")
        require(most_parents <= MX_MOST_PARENTS, "too many parents")
        edges = np.concatenate([pools, required]).astype(np.int64)
        require((edges[:, 0] != edges[:, 1]).all(), "an edge is a loop")
        require(len(np.unique(edges @ [self.d, 1])) == len(edges), "an edge is given twice")
        for j in np.unique(pools):
            scores.featured(j)
        pools = pools[np.argsort(pools[:, 1], kind="stable")]
        slots = np.arange(len(pools)) - np.searchsorted(pools[:, 1], pools[:, 1])
        require((slots < MX_MOST_POOL).all(), "a pool is too large")
        self.search.parents.columns = &scores.columns
        self.search.parents.most_parents, self.search.parents.shortlist = most_parents, shortlist
        self.search.parents.pools = self.lists(pools[:, 1], pools[:, 0])
        self.search.parents.required = self.lists(required[:, 1], required[:, 0])
        self.search.holders = self.lists(pools[:, 0], pools[:, 1])
        self.search.slots = self.lists(pools[:, 0], slots).members
        self.search.dependants = self.lists(required[:, 0], required[:, 1])
        check(mx_parents_prepare(&self.search.parents), 0)

    def __dealloc__(self):
        mx_parents_release(&self.search.parents)

    cdef mx_lists lists(self, owners, members) except *:
        index = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[index], np.arange(self.d + 1))
        cdef const int32_t[::1] both = np.concatenate([starts, members[index]]).astype(np.int32)
        self.kept.append(both)
        return mx_lists(&both[0], &both[0] + self.d + 1)

    cdef object as_order(self, order):
        order = as_indices(order, self.d)
        require(np.array_equal(np.sort(order), np.arange(self.d)), "an order has each column once")
        return order

    def improve(self, order not None, steps not None, double edge_price, double most_loss):
        """The order after those of the steps that gain, and which they were."""
        cdef int32_t[::1] moved = self.as_order(order)
        cdef const int32_t[:, ::1] pairs = as_indices(steps, self.d)
        require(pairs.shape[1] == 2, "a step is a pair of columns")
        cdef uint8_t[::1] taken = np.empty(pairs.shape[0], np.uint8)
        cdef unsigned price = price_steps(edge_price)
        with nogil:
            status = mx_order_improve(
                &self.search, price, most_loss, pairs.shape[0], &pairs[0, 0], &moved[0], &taken[0]
            )
        check(status, 0)
        return np.asarray(moved, np.int64), np.asarray(taken, bool)

    def families(self, order not None, children not None, double edge_price):
        """The children's total score under the order, and the edges that they choose."""
        cdef const int32_t[::1] columns = self.as_order(order)
        cdef const int32_t[::1] wanted = as_indices(children, self.d)
        cdef Py_ssize_t count = wanted.shape[0], c
        cdef double[::1] scores = np.empty(count)
        cdef uint64_t[::1] masks = np.empty(count, np.uint64)
        cdef unsigned price = price_steps(edge_price)
        with nogil:
            status = mx_order_families(
                &self.search, price, &columns[0], count, &wanted[0], &scores[0], &masks[0]
            )
        check(status, 0)
        cdef mx_lists pools = self.search.parents.pools
        cdef int slot
        edges = []
        for c in range(count):
            for slot in range(MX_MOST_POOL):
                if masks[c] >> slot & 1:
                    edges.append((pools.members[pools.starts[wanted[c]] + slot], wanted[c]))
        return float(np.sum(scores)), edges

    def forget(self):
        """Free the memory that holds the families scored so far."""
        mx_parents_forget(&self.search.parents)
