"""The node of the paper's Pseudo-Discrete learner: a table over equal-count buckets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixnet._columns.column import Continuous, Discrete, Rows, Sample
from mixnet._nodes.laws import Categorical, Law, choose
from mixnet._nodes.table import MixtureTable
from mixnet._nodes.table_fit import TableFitter, single_gaussian
from mixnet._types import FloatArray, IndexArray

_TAIL = 1e-4  # the share of an outer bucket that lies beyond the training range


def bucket_edges(sample: Sample, j: int, count: int) -> FloatArray:
    """Edges of at most `count` buckets of about equal weight, in the plain coordinate."""
    shares = np.linspace(0, 1, count + 1)
    x = sample.coordinate(j, "plain")
    edges = np.quantile(x, shares, method="inverted_cdf", weights=sample.weights)
    # An edge goes halfway to the next value up, so that it never cuts a tie.
    values = np.unique(x)
    above = np.searchsorted(values, edges[1:-1], side="right")
    above = above[above < len(values)]
    spread = sample.target(j, "plain")
    ends = [min(spread.min(), values[0]) - 1e-9, max(spread.max(), values[-1]) + 1e-9]
    return np.unique(np.concatenate([(values[above - 1] + values[above]) / 2, ends]))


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

    def _shares(self) -> tuple[FloatArray, FloatArray]:
        """Edges with the two tails as further buckets, and each row's log share of all."""
        inner = self.buckets.log_probabilities()
        tails = inner[:, [0, -1]] + np.log(_TAIL)
        inner[:, 0] += np.log1p(-_TAIL)
        inner[:, -1] += np.log1p(-_TAIL) if inner.shape[1] > 1 else np.log1p(-_TAIL / (1 - _TAIL))
        return np.array([-np.inf, *self.edges, np.inf]), np.column_stack(
            [tails[:, 0], inner, tails[:, 1]]
        )

    def log_prob(self, values: FloatArray) -> FloatArray:
        z, log_slope = self.column.plain.with_log_slope(values)
        edges, shares = self._shares()
        index = bucket(edges, z)
        beyond = z - np.clip(z, self.edges[0], self.edges[-1])
        width = np.diff(edges)[index]
        spread = np.where(np.isinf(width), np.pi / 2 * (1 + beyond**2), width)
        return shares[np.arange(len(z)), index] - np.log(spread) + log_slope

    def draw(self, uniform: FloatArray) -> FloatArray:
        index, rest = choose(self._shares()[1], uniform)
        z = np.interp(index - 1 + rest, np.arange(len(self.edges)), self.edges)
        z += np.where(index == len(self.edges), np.tan(np.pi / 2 * rest), 0)
        z -= np.where(index == 0, np.tan(np.pi / 2 * (1 - rest)), 0)
        return self.column.recording.snap(self.column.plain.inverse(z))

    def take(self, index: IndexArray) -> Buckets:
        return Buckets(self.buckets.take(index), self.edges, self.column)

    def cdf(self, value: float) -> FloatArray:
        z = self.column.plain(np.array([value]))[0]
        below = 1 - np.arctan(max(self.edges[0] - z, 0)) * 2 / np.pi
        above = np.arctan(max(z - self.edges[-1], 0)) * 2 / np.pi
        inner = np.clip((z - self.edges[:-1]) / np.diff(self.edges), 0, 1)
        return np.asarray(np.exp(self._shares()[1]) @ np.array([below, *inner, above]))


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
            np.empty(0) if sample.arity(j) else bucket_edges(sample, j, self.buckets)
            for j in members
        )
        family = _bucketed(sample, members, edges)
        table = TableFitter(single_gaussian)(family, len(parents), tuple(range(len(parents))), rng)
        return HistogramTable(child, parents, edges, table)
