"""Hill-climbing over graphs on a cheap score. Its result is an order, and hints for the parents."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from mixnet._parallel import Team
from mixnet._structure.importances import BinnedImportances
from mixnet._structure.lesson import Lesson
from mixnet._structure.quick_score import ROWS, QuickScore, Score
from mixnet._structure.rules import Plan, Rules
from mixnet._types import BoolArray, FloatArray

_HINTS = 5  # parents that the cheap score may give a child
_NEIGHBOURS = 20
_PATIENCE = 30  # moves that may fail to find a better graph
_TIE = 1e-3  # gains this close count as equal, so that rounding never picks a direction


class _Climb:
    def __init__(self, score: Score, rules: Rules, movable: BoolArray, tie_breaks: FloatArray) -> None:
        self.score, self.movable, self.tie_breaks = score, movable, tie_breaks
        self.most = min(_HINTS, rules.max_parents)
        self.arcs = rules.required.copy()
        self.gains = np.full(self.arcs.shape, -np.inf)  # from toggling each arc
        for child in range(len(self.arcs)):
            self._rescore(child)

    def _rescore(self, child: int) -> None:
        parents = frozenset(np.flatnonzero(self.arcs[:, child]).tolist())
        now = self.score(child, parents)
        self.gains[:, child] = -np.inf
        for j in np.flatnonzero(self.movable[:, child]).tolist():
            if j in parents or len(parents) < self.most:
                self.gains[j, child] = self.score(child, parents ^ {j}) - now if now > -np.inf else 0

    def _reaches(self, start: int, goal: int) -> bool:
        """Whether a path of two or more arcs leads from start to goal."""
        frontier = self.arcs[start].copy()
        frontier[goal] = False
        seen = frontier.copy()
        while frontier.any() and not seen[goal]:
            frontier = self.arcs[frontier].any(0) & ~seen
            seen |= frontier
        return bool(seen[goal])

    def best_move(self, banned: deque[frozenset[int]]) -> tuple[float, list[tuple[int, int]]]:
        """The arcs to toggle for the best addition, deletion or reversal, and what it gains."""
        a, b = np.nonzero(self.movable & ~self.arcs.T)
        toggles = self.gains[a, b]
        gains = np.concatenate([toggles, np.where(self.arcs[a, b], toggles + self.gains[b, a], -np.inf)])
        for move in np.argsort(-(gains + _TIE * np.tile(self.tie_breaks[a], 2)), kind="stable"):
            reverse, i = divmod(int(move), len(a))
            parent, child = int(a[i]), int(b[i])
            if gains[move] == -np.inf:
                break
            if frozenset((parent, child)) in banned:
                continue
            if reverse:
                if not self._reaches(parent, child):
                    return gains[move], [(parent, child), (child, parent)]
            elif self.arcs[parent, child] or not self._reaches(child, parent):
                return gains[move], [(parent, child)]
        return 0.0, []

    def toggle(self, arcs: list[tuple[int, int]]) -> None:
        for parent, child in arcs:
            self.arcs[parent, child] ^= True
            self._rescore(child)


def hill_climb(score: Score, rules: Rules, near: BoolArray, tie_breaks: FloatArray) -> BoolArray:
    """Tabu search among the `near` pairs: past a peak it goes on, leaving recent pairs alone."""
    climb = _Climb(score, rules, near & rules.allowed & ~rules.required, tie_breaks)
    best, above_best, stale = climb.arcs.copy(), 0.0, 0
    recent: deque[frozenset[int]] = deque(maxlen=min(10, len(near)))
    while stale < _PATIENCE:
        gain, arcs = climb.best_move(recent if stale else deque())
        if not arcs:
            break
        climb.toggle(arcs)
        recent.append(frozenset(arcs[0]))
        above_best, stale = above_best + gain, stale + 1
        if above_best > _TIE:
            best, above_best, stale = climb.arcs.copy(), 0.0, 0
    return best


def order_of(arcs: BoolArray, priority: FloatArray) -> list[int]:
    """A topological order that takes the ready column of highest priority."""
    waits, order = arcs.sum(0), []
    for _ in range(len(arcs)):
        order.append(int(np.where(waits == 0, priority, -np.inf).argmax()))
        waits -= arcs[order[-1]]
        waits[order[-1]] = -1
    return order


@dataclass(frozen=True)
class ClimbingPlanner:
    max_candidates: int

    def __call__(self, team: Team[Lesson]) -> list[Plan]:
        lesson = team.shared
        rules, score = lesson.rules, QuickScore.of(lesson)
        d = len(rules.allowed)
        closeness = np.maximum(BinnedImportances(score.bins, ROWS)(team), score.correlation_gains)
        ranks = np.argsort(np.argsort(-np.where(rules.allowed, closeness, -np.inf), 0, kind="stable"), 0)
        near = ranks < _NEIGHBOURS
        tie_breaks = lesson.rng(0).random(d)
        arcs = hill_climb(score, rules, near | near.T, tie_breaks)
        discrete = np.array([lesson.sample.arity(j) > 0 for j in range(d)])
        one_way = (rules.allowed & ~rules.allowed.T).sum(0)
        order, plans = order_of(arcs, tie_breaks + discrete - 2.0 * one_way), []
        for place, child in enumerate(order):
            free = [j for j in order[:place] if rules.allowed[j, child] and not rules.required[j, child]]
            free.sort(key=lambda j: (not arcs[j, child], ranks[j, child]))  # noqa: B023
            candidates = tuple(free[: self.max_candidates])
            plans.append(Plan(child, candidates, tuple(j for j in candidates if arcs[j, child])))
        return plans
