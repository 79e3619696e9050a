"""Closed-form BIC of a family, cheap enough for a search to ask thousands of times."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.special import gammaln

from mixnet._columns.column import COORDINATES, Coordinate, Sample
from mixnet._nodes.combinations import group_rows, renumber
from mixnet._parallel import checkpoint
from mixnet._structure.importances import commonest, discretise
from mixnet._structure.lesson import Lesson
from mixnet._types import FloatArray, IndexArray

ROWS = 20_000
_LEVELS = 16  # with a feature of their own
_BUMPS = np.array([-1.5, -0.5, 0.5, 1.5])[:, None]

Score = Callable[[int, frozenset[int]], float]


def basis(sample: Sample, j: int) -> FloatArray:
    """(features, rows): plain and normal coordinates and a few bumps, or indicators of levels."""
    if sample.arity(j):
        codes = commonest(sample.codes(j), _LEVELS)
        return (codes == np.arange(1, codes.max() + 1)[:, None]).astype(np.float64)
    z = sample.coordinate(j, "normal")
    return np.vstack([sample.coordinate(j, "plain"), z, np.exp(-((z - _BUMPS) ** 2))])


def warp_cost(sample: Sample, j: int, coordinate: Coordinate) -> float:
    """The nats a row by which a warp flatters the rows it was fitted to: about one for each knot."""
    return 0.0 if coordinate == "plain" else (len(sample.continuous(j).normal.x) - 2) / sample.n_whole


class QuickScore:
    """Higher is better. Each edge also pays for the number of edges that could have been tried."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        d, self.n = sample.values.shape
        self.price = math.log(self.n) / 2
        self.edge_price = math.log(max(d * (d - 1) / 2, 1))
        features = [basis(sample, j) for j in range(d)]
        ends = np.cumsum([len(f) for f in features])
        self.spans = [list(range(end - len(f), end)) for f, end in zip(features, ends, strict=True)]
        x, weights = np.vstack(features), sample.dense_weights
        x -= (x @ weights / self.n)[:, None]
        x *= np.sqrt(weights / self.n)
        self.features = np.split(x, ends[:-1])  # centred and weighted, for each column
        self.gram = x @ x.T
        self.gram[np.diag_indices(len(x))] += 1e-8
        self.bins = int(np.clip(round((self.n / 4) ** (1 / 3)), 2, 8))
        self.codes = [discretise(sample, j, self.bins) for j in range(d)]
        self.sizes = [int(codes.max()) + 1 for codes in self.codes]
        self.jacobians = {
            (j, name): float(sample.continuous(j).warp(name).with_log_slope(sample.column(j))[1] @ weights)
            - self.n * warp_cost(sample, j, name)
            for j in sample.split(tuple(range(d)))[0]
            for name in COORDINATES
        }
        self._known: dict[tuple[int, frozenset[int]], float] = {}

    @classmethod
    def of(cls, lesson: Lesson) -> QuickScore:
        rows = min(ROWS, 3_000_000 // len(lesson.sample.columns))
        return lesson.once(cls, lambda: cls(lesson.rows(rows)))

    def __call__(self, child: int, parents: frozenset[int]) -> float:
        """The best of a few simple models of the child."""
        if (child, parents) not in self._known:
            self._known[child, parents] = self._best(child, sorted(parents))
        return self._known[child, parents]

    def _best(self, child: int, parents: list[int]) -> float:
        checkpoint()
        if self.sample.arity(child):
            return self.counted(child, parents)
        best = max(self.linear(child, parents, name) for name in COORDINATES)
        if parents:
            curved = [f for j in parents for f in self.spans[j]]
            best = max(best, *(self._gaussian(child, curved, name) - self.edge_price * len(parents) for name in COORDINATES))
        if 0 < len(parents) <= 2:  # bins see what a mean cannot: a spread, or several branches
            gain = self.counted(child, parents) - self.counted(child, [])
            best = max(best, self(child, frozenset()) + gain)
        return best

    @cached_property
    def correlation_gains(self) -> FloatArray:
        """Each pair's gain from a linear relation, which few rows show better than bins do."""
        index = np.array([span[:2][-1] if span else 0 for span in self.spans])
        if not len(self.gram):
            return np.zeros((len(index), len(index)))
        block = self.gram[index[:, None], index]
        shares = np.minimum(block**2 / np.outer(np.diag(block), np.diag(block)), 1 - 1e-9)
        return -self.n / 2 * np.log1p(-shares) - self.price  # type: ignore[no-any-return]

    def linear(self, child: int, parents: Sequence[int], coordinate: Coordinate) -> float:
        which = COORDINATES.index(coordinate)
        features = [
            f for j in parents for f in (self.spans[j] if self.sample.arity(j) else [self.spans[j][which]])
        ]
        return self._gaussian(child, features, coordinate) - self.edge_price * len(parents)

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
        """The evidence for a table of counts, under a Dirichlet prior centred on the marginal."""
        groups, count = group_rows(((self.codes[j], self.sizes[j]) for j in parents), self.n)
        arity, weights = self.sizes[child], self.sample.weights
        keys: IndexArray = groups * arity + self.codes[child]
        if count * arity <= 8 * self.n:
            counts = np.bincount(keys, weights)
            keys = np.flatnonzero(counts)
            counts = counts[keys]
        else:
            keys, cells = renumber(keys, count * arity)
            counts = np.bincount(cells, weights)
        owners, levels = np.divmod(keys, arity)
        totals = np.bincount(owners, counts)
        prior = (np.bincount(levels, counts, arity) + 1) / (self.n + arity) * (arity / 2)
        evidence = (gammaln(counts + prior[levels]) - gammaln(prior)[levels]).sum()
        evidence -= (gammaln(totals + arity / 2) - gammaln(arity / 2)).sum()
        return float(evidence) - self.edge_price * len(parents)


def stepwise(
    score: Callable[[list[int]], float], required: Sequence[int], start: Sequence[int], pool: Sequence[int], most: int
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
