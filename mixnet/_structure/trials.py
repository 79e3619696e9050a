"""Compares nodes for one child by their conditional likelihood on held-out rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mixnet._columns.column import Coordinate, Sample
from mixnet._nodes.laws import Node, log_probs
from mixnet._nodes.regression_fit import Effort, fit_linear, fit_regression
from mixnet._nodes.table_fit import SearchedMixture, TableFitter
from mixnet._structure.ablation import scrambled_scores
from mixnet._structure.features import warp_cost
from mixnet._structure.lesson import Lesson
from mixnet._types import FloatArray, IndexArray

ROWS = 24_000
_HELD_OUT = 2_000  # further fifths are held out in turn until this many rows have been
_TABLE_ROWS = 200_000


@dataclass(frozen=True)
class Design:
    """Everything that says how to fit a node, but the rows."""

    form: Literal["linear", "table", "regression"]
    parents: tuple[int, ...]
    coordinate: Coordinate
    decay: float = 0.0
    thorough: bool = False

    def fit(self, sample: Sample, child: int, time_budget: float, rng: np.random.Generator) -> Node:
        if self.form == "linear":
            return fit_linear(sample, child, self.parents, self.coordinate)
        if self.form == "regression":
            effort = Effort.for_rows(len(sample), self.thorough)
            return fit_regression(
                sample, child, self.parents, self.coordinate, self.decay, rng, effort
            )
        if sample.split((child, *self.parents))[0]:
            sample = sample.at_most(_TABLE_ROWS, rng)
        fitter = TableFitter(SearchedMixture(time_budget), self.coordinate)
        return fitter(sample, child, self.parents, rng)


@dataclass(frozen=True)
class Trial:
    design: Design
    nodes: list[Node]  # one a fold
    scores: FloatArray  # of the held-out rows, times their weights

    @property
    def mean(self) -> float:
        return float(self.scores.mean())

    def beats(self, other: Trial, errors: float) -> bool:
        """Whether it is ahead by so many standard errors."""
        return _exceeds(self.scores - other.scores, errors)


def _exceeds(gains: FloatArray, errors: float, floor: float = 0.0) -> bool:
    return bool(gains.mean() > floor + errors * gains.std() / math.sqrt(len(gains)))


def _fifths(sample: Sample, rng: np.random.Generator) -> IndexArray:
    """Each row's fifth. Copies of a row stay together, where they cannot be coincidence."""
    n = len(sample)
    continuous = sample.split(tuple(range(len(sample.columns))))[0]
    if continuous:
        key = sum(np.sin(j + 1) * sample.coordinate(j, "plain") for j in continuous)
        _, first, copies = np.unique(key, return_index=True, return_inverse=True)
        if len(first) >= 50 and any(20 * len(np.unique(sample.column(j))) > n for j in continuous):
            return (rng.permutation(len(first)) % 5)[np.argsort(np.argsort(first))[copies]]
    return rng.permutation(n) % 5


def _folds(sample: Sample, rng: np.random.Generator) -> list[tuple[Sample, Sample]]:
    fifths = _fifths(sample, rng)
    count = min(5, math.ceil(5 * _HELD_OUT / len(sample)))
    return [
        (sample.take(np.flatnonzero(fifths != f)), sample.take(np.flatnonzero(fifths == f)))
        for f in range(count)
    ]


class Judge:
    def __init__(self, lesson: Lesson, child: int, time_budget: float) -> None:
        self.lesson, self.child, self.time_budget = lesson, child, time_budget
        self.sample = lesson.rows(ROWS, child)
        if self.sample is lesson.rows(ROWS):
            self.folds = lesson.once(Judge, lambda: _folds(self.sample, lesson.rng(1)))
        else:
            self.folds = _folds(self.sample, lesson.rng(1))
        self._weights = np.concatenate([held.dense_weights for _, held in self.folds])
        self._done: dict[Design, Trial] = {}

    def __call__(self, design: Design) -> Trial:
        if design not in self._done:
            rng = self.lesson.rng(self.child, 3)
            nodes = [design.fit(rows, self.child, self.time_budget, rng) for rows, _ in self.folds]
            scores = np.concatenate(
                [log_probs(n, held) for n, (_, held) in zip(nodes, self.folds, strict=True)]
            )
            if not self.sample.arity(self.child):
                scores -= warp_cost(self.sample, self.child, design.coordinate)
            self._done[design] = Trial(design, nodes, scores * self._weights)
        return self._done[design]

    def with_parents(self, trial: Trial, parents: tuple[int, ...]) -> Trial:
        return self(replace(trial.design, parents=parents))

    def useful_parents(self, trial: Trial, errors: float) -> list[int]:
        """Those whose scrambling costs the held-out rows something, the most costly first."""
        rng, losses = self.lesson.rng(self.child, 4), []
        for node, (_, held) in zip(trial.nodes, self.folds, strict=True):
            losses.append(log_probs(node, held) - scrambled_scores(node, held, 1, rng)[..., 0])
        loss = np.hstack(losses) * self._weights
        price = math.log(len(self.sample)) / self.sample.n_whole
        ranked = np.argsort(-loss.mean(1), kind="stable")
        return [trial.design.parents[i] for i in ranked if _exceeds(loss[i], errors, price)]
