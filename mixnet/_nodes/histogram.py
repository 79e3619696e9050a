"""The node of the paper's Pseudo-Discrete learner: a table over equal-count buckets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mixnet._columns.column import Continuous, Discrete, Rows, Sample
from mixnet._nodes.laws import Categorical, Law, choose
from mixnet._nodes.table import MixtureTable
from mixnet._nodes.table_fit import TableFitter, single_gaussian
from mixnet._types import FloatArray, IndexArray

_TAIL = 1e-4  # the share of an outer bucket that lies beyond the training range


def bucket_edges(sample: Sample, j: int, count: int) -> FloatArray:
    """Edges of at most `count` buckets of about equal weight, in the plain coordinate."""
    shares = np.arange(1, count) / count
    x = sample.coordinate(j, "plain")
    ordered = np.sort(x)
    if sample.weights is None:  # as np.quantile would, which is slow for many shares
        edges = ordered[np.ceil(len(x) * shares).astype(np.int64) - 1]
    else:
        edges = np.quantile(x, shares, method="inverted_cdf", weights=sample.weights)
    # An edge goes halfway to the next value up, so that it never cuts a tie.
    above = np.searchsorted(ordered, edges, side="right")
    above = above[above < len(x)]
    ends = [ordered[0] - 1e-9, ordered[-1] + 1e-9]
    return np.unique(np.concatenate([(ordered[above - 1] + ordered[above]) / 2, ends]))


def _between_intervals(edges: FloatArray, column: Continuous) -> FloatArray:
    """Move each edge out of the interval that a recorded value stands for.

    A bucket then holds whole intervals, so the density at their middles sums to its probability.
    """
    x = column.plain.inverse(edges)
    middle, reach = column.recording.interval(column.recording.snap(x))
    if reach is None:
        return edges
    sides = np.concatenate([[-1], np.where(x < middle, -1, 1)[1:-1], [1]])
    return np.unique(np.where(reach > 0, column.plain(middle + sides * reach), edges))


def bucket(edges: FloatArray, x: FloatArray) -> IndexArray:
    return np.searchsorted(edges[1:-1], x)


def _bucketed(rows: Rows, members: tuple[int, ...], edges: tuple[FloatArray, ...]) -> Sample:
    """The members alone, all discrete and numbered from 0. A discrete one has no edges."""
    pairs = list(zip(members, edges, strict=True))
    columns = tuple(Discrete(rows.arity(j) or len(e) - 1) for j, e in pairs)
    codes = [bucket(e, rows.coordinate(j, "plain")) if len(e) else rows.column(j) for j, e in pairs]
    values = np.array(codes, np.float64).reshape(len(members), len(rows))
    return Sample(columns, values, getattr(rows, "weights", None))


@dataclass(frozen=True, eq=False)
class Buckets:
    """Uniform within each bucket. The outer ones have a thin Cauchy tail, so no score is -inf."""

    buckets: Categorical
    edges: FloatArray
    column: Continuous
    clipped: bool = False  # whether draws from the tails stop at the column's limits

    def _parts(self) -> tuple[IndexArray, FloatArray]:
        """The low tail, the buckets and the high tail: each one's bucket and log share of it."""
        owners = np.clip(np.arange(-1, len(self.edges)), 0, len(self.edges) - 2)
        shares = 1 - _TAIL * (np.bincount(owners)[owners] - 1)
        shares[[0, -1]] = _TAIL
        return owners, np.log(shares)

    def _shares(self) -> FloatArray:
        """Each row's log share of every part."""
        owners, shares = self._parts()
        return self.buckets.log_probabilities().take(owners, 1) + shares

    def log_prob(self, values: FloatArray) -> FloatArray:
        z, log_slope = self.column.plain.with_log_slope(values)
        (owners, shares), index = self._parts(), np.searchsorted(self.edges, z)
        beyond = z - np.clip(z, self.edges[0], self.edges[-1])
        width = np.diff(self.edges, prepend=-np.inf, append=np.inf)[index]
        spread = np.where(np.isinf(width), np.pi / 2 * (1 + beyond**2), width)
        mass = self.buckets.log_prob(owners[index].astype(np.float64)) + shares[index]
        return mass - np.log(spread) + log_slope

    def draw(self, uniform: FloatArray) -> FloatArray:
        index, rest = choose(self._shares(), uniform)
        z = np.interp(index - 1 + rest, np.arange(len(self.edges)), self.edges)
        z += np.where(index == len(self.edges), np.tan(np.pi / 2 * rest), 0)
        z -= np.where(index == 0, np.tan(np.pi / 2 * (1 - rest)), 0)
        recording = self.column.recording
        x = recording.snap(self.column.plain.inverse(z))
        return np.clip(x, recording.low, recording.high) if self.clipped else x

    def take(self, index: IndexArray) -> Buckets:
        return replace(self, buckets=self.buckets.take(index))

    def _cdf(self, values: FloatArray) -> FloatArray:
        z = self.column.plain(values)[:, None]
        below = 1 - np.arctan(np.maximum(self.edges[0] - z, 0)) * 2 / np.pi
        above = np.arctan(np.maximum(z - self.edges[-1], 0)) * 2 / np.pi
        inner = np.clip((z - self.edges[:-1]) / np.diff(self.edges), 0, 1)
        return np.asarray((np.exp(self._shares()) * np.hstack([below, inner, above])).sum(1))

    def log_mass(self, low: FloatArray, high: FloatArray) -> FloatArray:
        return np.log(np.maximum(self._cdf(high) - self._cdf(low), 1e-300))

    def draw_between(self, low: FloatArray, high: FloatArray, uniform: FloatArray) -> FloatArray:
        return self.draw(self._cdf(low) + np.exp(self.log_mass(low, high)) * uniform)


@dataclass(frozen=True, eq=False)
class HistogramTable:
    child: int
    parents: tuple[int, ...]
    edges: tuple[FloatArray, ...]  # of the parents, then the child
    table: MixtureTable  # over the bucketed family, in that order

    @property
    def n_parameters(self) -> int:
        """Those of the conditional alone: this node does not model its parents."""
        return int(self.table.combinations.shape[1]) * (len(self.table.prior) - 1)

    @property
    def law_size(self) -> int:
        return 3 * self.table.law_size

    def law(self, rows: Rows) -> Law:
        law = self.table.law(_bucketed(rows, self.parents, self.edges[:-1]))
        assert isinstance(law, Categorical)
        if rows.arity(self.child):
            return law
        return Buckets(law, self.edges[-1], rows.continuous(self.child))


@dataclass(frozen=True)
class HistogramFitter:
    buckets: int

    def __call__(
        self, sample: Sample, child: int, parents: tuple[int, ...], rng: np.random.Generator
    ) -> HistogramTable:
        members = (*parents, child)
        edges = tuple(
            np.empty(0)
            if sample.arity(j)
            else _between_intervals(bucket_edges(sample, j, self.buckets), sample.continuous(j))
            for j in members
        )
        family = _bucketed(sample, members, edges)
        table = TableFitter(single_gaussian)(family, len(parents), tuple(range(len(parents))), rng)
        return HistogramTable(child, parents, edges, table)
