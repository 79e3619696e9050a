"""The posterior of one column: exact where that is cheap, and from samples otherwise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mixnet._columns.column import Continuous
from mixnet._inference.holes import PARTICLES
from mixnet._inference.particles import batches, sample_particles
from mixnet._inference.questions import Answer, Question, member_shares
from mixnet._network.network import Network
from mixnet._nodes.restrictions import Range
from mixnet._types import FloatArray

_CELLS = 4000  # of a quadrature


@dataclass(frozen=True, eq=False)
class Marginal:
    points: FloatArray  # increasing
    weights: FloatArray  # sum to one
    effective: float  # inf if exact
    density: Callable[[FloatArray], FloatArray]

    def quantiles(self, shares: FloatArray) -> FloatArray:
        return np.asarray(
            np.quantile(self.points, shares, method="inverted_cdf", weights=self.weights)
        )


def marginal(
    networks: Sequence[Network], question: Question, target: int, rng: np.random.Generator
) -> Marginal:
    answers = [Answer(network, question, target, rng) for network in networks]
    shares, parts = member_shares(answers), [_marginal(answer, target) for answer in answers]
    points, places = np.unique(np.concatenate([part.points for part in parts]), return_inverse=True)
    pairs = list(zip(shares, parts, strict=True))
    weights = np.bincount(places, np.concatenate([share * part.weights for share, part in pairs]))
    variance = sum(share**2 / part.effective for share, part in pairs)
    return Marginal(
        points,
        weights / weights.sum(),
        float(1 / variance) if variance else math.inf,
        lambda x: sum((share * part.density(x) for share, part in pairs), np.zeros(len(x))),
    )


def _marginal(answer: Answer, target: int) -> Marginal:
    group = answer.groups[answer.unknowns.group[target, 0]]
    points, weights = group.values[target], group.weights
    column = answer.network.columns[target]
    joint = _Joint(answer, target)
    log_total, effective = answer.group_evidence(target), group.effective
    if isinstance(column, Continuous) and joint.exact and _smooth(column, points, weights):
        points, log_masses = _quadrature(joint, column, points, weights)
        weights = np.exp(log_masses - log_masses.max())
        log_total, effective = log_masses.max() + math.log(weights.sum()), math.inf
    return Marginal(
        points, weights / weights.sum(), effective, lambda x: np.exp(joint(x) - log_total)
    )


def _smooth(column: Continuous, points: FloatArray, weights: FloatArray) -> bool:
    """Whether a few thousand cells can follow the density: it has no weekly comb and no spike."""
    if column.calendar and column.calendar.week.size:
        return False
    free = (
        np.ones(len(points), bool)
        if column.recording.step
        else ~np.isin(points, column.recording.piles)
    )
    spikes = _heavy(column.plain(points[free]).round(8), weights[free])
    return bool(column.recording.step) or not len(spikes)


def _heavy(points: FloatArray, weights: FloatArray) -> FloatArray:
    """The values that several particles share, and that weigh something."""
    values, places, counts = np.unique(points, return_inverse=True, return_counts=True)
    return values[(counts > 1) & (np.bincount(places, weights) > 1e-3)]


class _Joint:
    """The log of the factors in the target's group, as a function of the target."""

    def __init__(self, answer: Answer, target: int) -> None:
        self.network, self.question, self.target = answer.network, answer.question, target
        self.members = answer.unknowns.group[:, 0] == answer.unknowns.group[target, 0]
        self.restrictions = dict(self.question.restrictions)
        self.own = self.restrictions.pop(target, None)
        if self.own is None:
            self.network = self.network.confining(target)
        row = self.question.row.copy()
        row[target] = 0
        self.unknowns = self.question.unknowns(self.network, row[:, None]).only(self.members)
        self.exact = self.unknowns.cases.max() <= PARTICLES // 4

    def __call__(self, x: FloatArray) -> FloatArray:
        rows = np.repeat(self.question.row[:, None], len(x), axis=1)
        rows[self.target], result = x, np.empty(len(x))
        unknowns = self.unknowns.take(np.zeros(len(x), np.int64))
        for part, count in batches(self.network, unknowns, 8 * PARTICLES):
            found = sample_particles(
                self.network, rows[:, part], unknowns.take(part), count, None, self.restrictions
            )
            result[part] = found.terms[self.members].sum(0)
        return result if self.own is None else np.where(self.own.holds(x), result, -np.inf)


def _quadrature(
    joint: _Joint, column: Continuous, points: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The midpoint rule, on cells that follow the samples and are cut finer where the mass is."""
    recording, order = column.recording, np.argsort(points)
    heavy = np.interp(np.linspace(0, 1, 200), np.cumsum(weights[order]), points[order])
    ends = [float(joint.own.low), float(joint.own.high)] if isinstance(joint.own, Range) else []
    coarse = column.normal.inverse(np.linspace(-8, 8, 321))
    ends += [recording.low, recording.high, *column.states, *_heavy(points, weights)]
    fixed = np.concatenate([coarse, recording.piles, [end for end in ends if math.isfinite(end)]])
    edges = np.concatenate([fixed, heavy, points[order[::64]]])
    for last in (False, False, True):
        middle, reach = recording.interval(recording.snap(edges))
        edges = np.unique(
            middle if reach is None else np.concatenate([middle - reach, middle + reach])
        )
        edges = edges[np.diff(edges, prepend=-np.inf) > 1e-3 * recording.step]  # rounding's twins
        widths = np.diff(edges)
        centres = recording.snap(edges[:-1] + widths / 2)
        log_masses = joint(centres) + np.log(widths)
        if not last:
            # The cube root spends cells on the tails too, and a neighbour's mass may be hiding.
            need = np.convolve(np.exp((log_masses - log_masses.max()) / 3), [0.3, 1, 0.3], "same")
            shares = np.concatenate([[0], np.cumsum(need)]) / need.sum()
            edges = np.concatenate([fixed, np.interp(np.linspace(0, 1, _CELLS), shares, edges)])
    return centres, log_masses
