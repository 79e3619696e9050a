"""Closed-form BIC of a family, cheap enough for a search to ask thousands of times."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.special import gammaln, ndtr

from mixnet._columns.column import COORDINATES, Coordinate
from mixnet._nodes.combinations import group_rows, renumber
from mixnet._parallel import checkpoint
from mixnet._structure.features import Features, warp_cost
from mixnet._structure.importances import discretise
from mixnet._structure.lesson import Lesson
from mixnet._types import FloatArray, IndexArray

_CELLS = 64
_CELLWISE_COLUMNS = 40  # continuous ones; a Gram matrix a cell is too dear past this


def _unit_diagonal(matrix: FloatArray) -> FloatArray:
    return np.asarray(matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))


class QuickScore:
    """Higher is better. Each edge also pays for the number of edges that could have been tried."""

    def __init__(self, features: Features) -> None:
        sample = self.sample = features.sample
        d, self.n, weights = len(sample.columns), features.n, sample.dense_weights
        self.price, self.edge_price = features.price, features.edge_price
        self.spans, self.features, self.gram = features.spans, features.features, features.gram
        self.bins = int(np.clip(round((self.n / 4) ** (1 / 3)), 2, 8))
        self.codes = [discretise(sample, j, self.bins) for j in range(d)]
        self.sizes = [int(codes.max()) + 1 for codes in self.codes]
        self.jacobians = {
            (j, name): float(
                sample.continuous(j).warp(name).with_log_slope(sample.column(j))[1] @ weights
            )
            - self.n * warp_cost(sample, j, name)
            for j in sample.split(tuple(range(d)))[0]
            for name in COORDINATES
        }
        self._linear_rows = {key: row for row, key in enumerate(self.jacobians)}
        self._cell_grams: dict[tuple[int, ...], tuple[FloatArray, FloatArray]] = {}
        self._counted: dict[tuple[int, frozenset[int]], float] = {}
        self._known: dict[tuple[int, frozenset[int]], float] = {}

    @classmethod
    def of(cls, lesson: Lesson) -> QuickScore:
        return lesson.once(cls, lambda: cls(Features.of(lesson)))

    def __call__(self, child: int, parents: frozenset[int]) -> float:
        """The best of a few simple models of the child."""
        if (child, parents) not in self._known:
            self._known[child, parents] = self._best(child, sorted(parents))
        return self._known[child, parents]

    @property
    def families_scored(self) -> int:
        return len(self._known)

    def _best(self, child: int, parents: list[int]) -> float:
        checkpoint()
        continuous, discrete = self.sample.split(tuple(parents))
        if self.sample.arity(child):
            projected = self._projected(child, parents) if continuous else -math.inf
            return max(
                self.counted(child, parents) if len(continuous) <= 2 else -math.inf, projected
            )
        best, curved = -math.inf, [f for j in parents for f in self.spans[j]]
        for name in COORDINATES:
            best = max(best, self.linear(child, parents, name))
            if continuous:
                best = max(
                    best, self._gaussian(child, curved, name) - self.edge_price * len(parents)
                )
            if discrete:
                best = max(best, self._cellwise(child, continuous, tuple(discrete), name))
        if 0 < len(parents) <= 2:  # bins see what a mean cannot: a spread, or several branches
            gain = self.counted(child, parents) - self.counted(child, [])
            if len(continuous) == len(parents) == 1:
                gain = max(gain, self._finely_binned_gain(child, parents[0]))
            best = max(best, self(child, frozenset()) + gain)
        return best

    def _finely_binned_gain(self, child: int, parent: int) -> float:
        """Two columns can be tied by a pattern as fine as a map's."""
        bins = int(np.clip(math.sqrt(self.n / 8), 2, 64))
        own, other = (
            np.minimum(ndtr(self.sample.coordinate(j, "normal")) * bins, bins - 1).astype(np.int64)
            for j in (child, parent)
        )
        given, alone = (self._evidence(own, bins, columns) for columns in ([(other, bins)], []))
        return given - alone - self.edge_price

    def _projected(self, child: int, parents: list[int]) -> float:
        """Counts of a discrete child, given bins of the two projections that best predict it."""
        index = np.array([f for j in parents for f in self.spans[j]])
        if not self.spans[child]:
            return -math.inf
        cross = self.gram[index[:, None], self.spans[child]]
        slopes = np.linalg.solve(self.gram[np.ix_(index, index)] + 1e-3 * np.eye(len(index)), cross)
        slopes = slopes @ np.linalg.eigh(cross.T @ slopes)[1][:, :-3:-1]
        blocks = np.split(slopes.T, np.cumsum([len(self.spans[j]) for j in parents[:-1]]), axis=1)
        x = np.sum([block @ self.features[j] for block, j in zip(blocks, parents, strict=True)], 0)
        x = x / np.sqrt(
            self.sample.dense_weights * ((x**2).sum(1, keepdims=True) / self.n + 1e-300)
        )
        sizes = (3 * self.bins, self.bins // 2 + 1)
        codes = [
            (np.clip((row / 4 + 0.5) * n, 0, n - 1).astype(np.int64), n)
            for row, n in zip(x, sizes, strict=False)
        ]
        evidence = max(
            self._evidence(self.codes[child], self.sizes[child], codes[:count])
            for count in range(1, len(codes) + 1)
        )
        return evidence - self.edge_price * len(parents) - self.price / 2 * int(slopes.size)

    def _cellwise(
        self, child: int, continuous: list[int], discrete: tuple[int, ...], coordinate: Coordinate
    ) -> float:
        """A linear Gaussian of its own for each combination of the discrete parents."""
        if (
            len(self._linear_rows) > 2 * _CELLWISE_COLUMNS
            or math.prod(self.sizes[j] for j in discrete) > _CELLS
        ):
            return -math.inf
        if discrete not in self._cell_grams:
            self._cell_grams[discrete] = self._grams_by_cell(discrete)
        counts, grams = self._cell_grams[discrete]
        index = np.array([self._linear_rows[j, coordinate] for j in (*continuous, child)])
        scales = np.linalg.cholesky(grams[:, index[:, None], index])[:, -1, -1]
        fit = self.jacobians[child, coordinate] - float(counts @ np.log(scales))
        extra = len(counts) * (len(continuous) + 2) - 2
        return fit - self.price * extra - self.edge_price * (len(continuous) + len(discrete))

    def _grams_by_cell(self, discrete: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
        groups, count = group_rows(((self.codes[j], self.sizes[j]) for j in discrete), self.n)
        index = [self.spans[j][COORDINATES.index(name)] for j, name in self._linear_rows]
        x = np.array([self.sample.coordinate(j, name) for j, name in self._linear_rows]).T
        weights, grams = self.sample.dense_weights, []
        counts = np.bincount(groups, weights).astype(np.float64)
        for cell in range(count):
            rows = np.flatnonzero(groups == cell)
            centred = (x[rows] - weights[rows] @ x[rows] / counts[cell]) * np.sqrt(
                weights[rows, None]
            )
            # One row of the pooled covariance keeps a thin cell from winning by being singular.
            grams.append(
                (centred.T @ centred + self.gram[np.ix_(index, index)]) / (counts[cell] + 1)
            )
        return counts, np.array(grams) + 1e-8 * np.eye(len(index))

    @cached_property
    def _correlations(self) -> FloatArray:
        """Of one feature a column: its normal coordinate, or a level's indicator."""
        varied = [j for j, span in enumerate(self.spans) if span]
        index = [self.spans[j][:2][-1] for j in varied]
        correlations = np.eye(len(self.spans))
        correlations[np.ix_(varied, varied)] = _unit_diagonal(self.gram[np.ix_(index, index)])
        return correlations

    @cached_property
    def correlation_gains(self) -> FloatArray:
        """Each pair's gain from a linear relation, which few rows show better than bins do."""
        return self._gains(self._correlations) - self.price

    def partial_gains(self) -> FloatArray:
        """Each pair's gain from a linear relation, given all the other columns."""
        d = len(self.spans)
        ridged = self._correlations + 0.1 * d / self.n * np.eye(d)
        return self._gains(_unit_diagonal(np.asarray(np.linalg.inv(ridged), np.float64)))

    def _gains(self, correlations: FloatArray) -> FloatArray:
        return np.asarray(-self.n / 2 * np.log1p(-np.minimum(correlations**2, 1 - 1e-9)))

    def linear(self, child: int, parents: Sequence[int], coordinate: Coordinate) -> float:
        features = self._linear_features(parents, coordinate)
        return self._gaussian(child, features, coordinate) - self.edge_price * len(parents)

    def ridged(self, child: int, parents: Sequence[int], coordinate: Coordinate) -> float:
        """The evidence for a linear node whose slopes share a normal prior, of the best width."""
        index = np.array(self._linear_features([*parents, child], coordinate))
        block = self.gram[index[:, None], index]
        spectrum, axes = np.linalg.eigh(block[:-1, :-1])
        ridges = np.logspace(-4, 2, 25)[:, None]
        variances = block[-1, -1] - ((block[-1, :-1] @ axes) ** 2 / (spectrum + ridges)).sum(1)
        losses = self.n * np.log(variances) + np.log1p(spectrum / ridges).sum(1)
        return self.jacobians[child, coordinate] - float(losses.min()) / 2

    def _linear_features(self, members: Sequence[int], coordinate: Coordinate) -> list[int]:
        which = COORDINATES.index(coordinate)
        spans = (self.spans[j] if self.sample.arity(j) else [self.spans[j][which]] for j in members)
        return [feature for span in spans for feature in span]

    def _gaussian(self, child: int, features: list[int], coordinate: Coordinate) -> float:
        spare = self.n - 1 - len(features)
        if features and spare < max(3, self.n / 2):
            return -math.inf
        index = np.array([*features, self.spans[child][COORDINATES.index(coordinate)]])
        factor, failed = dpotrf(self.gram[index[:, None], index], lower=True, clean=False)
        if failed:
            return -math.inf
        log_variance = 2 * math.log(factor[-1, -1]) + math.log(self.n / max(spare, 1)) / 2
        fit = self.jacobians[child, coordinate] - self.n / 2 * log_variance
        return fit - self.price * len(features)

    def counted(self, child: int, parents: Sequence[int]) -> float:
        """A table of counts, with the continuous members in bins."""
        if (key := (child, frozenset(parents))) not in self._counted:
            columns = [(self.codes[j], self.sizes[j]) for j in sorted(parents)]
            self._counted[key] = self._evidence(
                self.codes[child], self.sizes[child], columns
            ) - self.edge_price * len(parents)
        return self._counted[key]

    def _evidence(
        self, codes: IndexArray, arity: int, columns: list[tuple[IndexArray, int]]
    ) -> float:
        """Under a Dirichlet prior on each row of the table, centred near the child's marginal."""
        groups, count = group_rows(columns, self.n)
        keys, weights = groups * arity + codes, self.sample.weights
        if count * arity <= 8 * self.n:
            counts = np.bincount(keys, weights)
            keys = np.flatnonzero(counts)
            counts = counts[keys]
        else:
            keys, places = renumber(keys, count * arity)
            counts = np.bincount(places, weights)
        owners, levels = np.divmod(keys, arity)
        totals = np.bincount(owners, counts)
        shares = (1 / arity + np.bincount(levels, counts, arity) / self.n) / 2
        evidence = -math.inf
        for mass in (arity / 2, arity / 20):  # the weaker suits a child that its parents settle
            cells = gammaln(counts + mass * shares[levels]) - gammaln(mass * shares)[levels]
            evidence = max(evidence, cells.sum() - (gammaln(totals + mass) - gammaln(mass)).sum())
        return float(evidence)


def stepwise(
    score: Callable[[list[int]], float],
    required: Sequence[int],
    start: Sequence[int],
    pool: Sequence[int],
    most: int,
) -> tuple[list[int], float]:
    """Add or drop the one parent that raises the score most, until none does."""
    parents = [*required, *start]
    best = score(parents)
    while True:
        checkpoint()
        moves = [[p for p in parents if p != j] for j in parents[len(required) :]]
        if len(parents) < most:
            moves += [[*parents, j] for j in pool if j not in parents]
        scores = [score(move) for move in moves]
        if not moves or not max(scores) > best + 1e-6:
            return parents, best
        best, parents = max(scores), moves[scores.index(max(scores))]
