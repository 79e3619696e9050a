"""Measures what a fitted node gets from one parent, by scrambling what only that parent knows."""

from __future__ import annotations

import math

import numpy as np

from mixnet._columns.column import Rows, Sample, View
from mixnet._core import nodes
from mixnet._nodes.laws import Node, log_probs
from mixnet._types import FloatArray

_STRENGTH_ROWS = 512
_STRENGTH_DRAWS = 16


def scrambled_scores(node: Node, rows: Rows, draws: int, rng: np.random.Generator) -> FloatArray:
    """(parents, rows, draws): the node's log probabilities with each parent scrambled in turn.

    A continuous parent keeps the part that the others predict linearly, so the rows stay plausible.
    """
    n, (continuous, _) = len(rows), rows.split(node.parents)
    z = rows.coordinates(continuous, "normal")
    centred = z - z.mean(1, keepdims=True)
    precision = np.linalg.inv(centred @ centred.T + (1 + len(z)) * np.eye(len(z)))
    own = precision @ centred / np.diag(precision)[:, None]
    index, scores = np.repeat(np.arange(n), draws), np.empty((len(node.parents), n, draws))
    for place, j in enumerate(node.parents):
        donors = rng.integers(n, size=len(index))
        if j in continuous:
            i = continuous.index(j)
            values = rows.continuous(j).normal.inverse((z[i] - own[i])[index] + own[i, donors])
        else:
            values = rows.column(j)[donors]
        scores[place] = log_probs(node, View(rows, index, {j: values})).reshape(n, draws)
    return scores


def edge_strengths(node: Node, sample: Sample, rng: np.random.Generator) -> FloatArray:
    """The nats a row that each parent adds. The estimate levels off at log(draws + 1)."""
    rows = sample.at_most(_STRENGTH_ROWS, rng)
    true = log_probs(node, rows)[:, None]
    strengths = []
    for scores in scrambled_scores(node, rows, _STRENGTH_DRAWS, rng):
        blind = nodes.log_sum(np.hstack([true, scores])) - math.log(_STRENGTH_DRAWS + 1)
        strengths.append(np.average(true[:, 0] - blind, weights=rows.weights))
    return np.maximum(np.array(strengths), 0.0)
