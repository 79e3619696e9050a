"""Compares nodes for one child by their conditional likelihood on held-out rows."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mixnet._columns.column import Coordinate, Sample
from mixnet._nodes.laws import Node, log_probs
from mixnet._nodes.linear_fit import fit_linear
from mixnet._nodes.regression import Regression
from mixnet._nodes.regression_fit import Effort, fit_regression
from mixnet._nodes.table_fit import SearchedMixture, TableFitter
from mixnet._structure.ablation import scrambled_scores
from mixnet._structure.features import warp_cost
from mixnet._types import FloatArray, IndexArray

P = dict(rows=24000, held=1500, folds=3, pilot=6, pv=70000, final=16, fv=900000, rate=1.0, frate=1.0, decay=1.0, trows=4000, log=0, tm=0.03, wide=1.0, prune=0.5, tune=0, batch=0, hidden=0, k=0, bign=6000) | json.loads(os.environ.get("P", "{}"))

ROWS = P["rows"]
_HELD_OUT = P["held"]  # further fifths are held out in turn until this many rows have been
_TABLE_ROWS = 200_000
_BROAD_SHARE = 0.002  # of a table's shared mixture; a node's safety net does the rest

Fold = tuple[Sample, Sample]  # rows to fit, and rows to score


@dataclass(frozen=True)
class Design:
    """Everything that says how to fit a node, but the rows."""

    form: Literal["linear", "table", "regression"]
    parents: tuple[int, ...]
    coordinate: Coordinate
    decay: float = 0.0
    effort: Effort | None = None
    most_rows: int = _TABLE_ROWS

    def fit(
        self,
        sample: Sample,
        child: int,
        time_budget: float,
        rng: np.random.Generator,
        start: Node | None = None,
    ) -> Node:
        if self.form == "linear":
            return fit_linear(sample, child, self.parents, self.coordinate)
        if self.form == "regression":
            assert start is None or isinstance(start, Regression)
            settings = self.parents, self.coordinate, self.decay
            return fit_regression(sample, child, *settings, rng, self.effort, start)
        if sample.split((child, *self.parents))[0]:
            sample = sample.thinned(self.most_rows)
        fitter = TableFitter(SearchedMixture(time_budget), self.coordinate, _BROAD_SHARE)
        return fitter(sample, child, self.parents, rng)


@dataclass(frozen=True)
class Trial:
    design: Design
    nodes: list[Node]  # one a fold
    scores: FloatArray  # of the held-out rows, times their weights

    @property
    def mean(self) -> float:
        return float(self.scores.mean())

    def beats(self, other: Trial, errors: float, margin: float = 0.0) -> bool:
        """Whether it is ahead by the margin and so many standard errors."""
        return _exceeds(self.scores - other.scores, errors, margin)


def _exceeds(gains: FloatArray, errors: float, floor: float = 0.0) -> bool:
    return bool(gains.mean() > floor + errors * gains.std() / math.sqrt(len(gains)))


def _shuffled_groups(sample: Sample, rng: np.random.Generator) -> IndexArray:
    """A random number for each row. Copies of a row share it, where they cannot be coincidence."""
    n = len(sample)
    continuous = sample.split(tuple(range(len(sample.columns))))[0]
    if continuous:
        key = sum(np.sin(j + 1) * sample.coordinate(j, "plain") for j in continuous[:20])
        _, first, copies = np.unique(key, return_index=True, return_inverse=True)
        if len(first) >= 50 and any(20 * len(np.unique(sample.column(j))) > n for j in continuous):
            groups = rng.permutation(len(first))[np.argsort(np.argsort(first))[copies]]
            return np.where(np.bincount(copies)[copies] > n / 100, rng.permutation(n), groups)
    return rng.permutation(n)


def make_folds(sample: Sample, rng: np.random.Generator) -> list[Fold]:
    parts = 5 if len(sample) < 15_000 else 8
    places = _shuffled_groups(sample, rng) % parts
    count = min(P["folds"] if len(sample) > 400 else 5, math.ceil(parts * _HELD_OUT / len(sample)))
    return [
        (sample.take(np.flatnonzero(places != f)), sample.take(np.flatnonzero(places == f)))
        for f in range(count)
    ]


class CrossValidation:
    def __init__(
        self, folds: list[Fold], child: int, time_budget: float, rng: np.random.Generator
    ) -> None:
        self.folds, self.child, self.time_budget, self.rng = folds, child, time_budget, rng
        self._weights = np.concatenate([held.dense_weights for _, held in folds])

    def __call__(self, design: Design, start: Trial | None = None) -> Trial:
        """With `start`, each fold's regression goes on from where that trial's left off."""
        starts = start.nodes if start and design.form == "regression" else [None] * len(self.folds)
        nodes = [
            design.fit(rows, self.child, self.time_budget, self.rng, node)
            for (rows, _), node in zip(self.folds, starts, strict=True)
        ]
        scores = np.concatenate(
            [log_probs(node, held) for node, (_, held) in zip(nodes, self.folds, strict=True)]
        )
        if not (sample := self.folds[0][0]).arity(self.child):
            scores -= warp_cost(sample, self.child, design.coordinate)
        if P["log"]: print("   ", self.child, design.form, design.coordinate, len(design.parents), round(design.decay, 2), design.most_rows, round(scores.mean(), 4), round(__import__("time").process_time(), 2))
        return Trial(design, nodes, scores * self._weights)

    def with_parents(self, trial: Trial, parents: tuple[int, ...]) -> Trial:
        return self(replace(trial.design, parents=parents), trial)

    def useful_parents(self, trial: Trial, errors: float) -> list[int]:
        """Those whose scrambling costs the held-out rows something, the most costly first."""
        parents, losses = trial.design.parents, []
        for node, (_, held) in zip(trial.nodes, self.folds, strict=True):
            losses.append(log_probs(node, held) - scrambled_scores(node, held, 1, self.rng, parents)[..., 0])
        loss, sample = np.hstack(losses) * self._weights, self.folds[0][0]
        price = math.log(len(sample)) / sample.n_whole
        ranked = np.argsort(-loss.mean(1), kind="stable")
        return [parents[i] for i in ranked if _exceeds(loss[i], errors, price)]
