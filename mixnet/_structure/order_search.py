"""Searches the orders of the columns on a cheap score, for an order and hints at the parents.

Moving a column to its best place reverses many edges at once, so it reaches colliders that a
search by single edges misses (Teyssier and Koller 2005; Andrews et al. 2023). Where no such
move gains, each edge in turn is reversed by force, and the columns around it settle again.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mixnet._parallel import Team
from mixnet._structure.features import ROWS
from mixnet._structure.importances import BinnedImportances
from mixnet._structure.lesson import Lesson
from mixnet._structure.quick_score import QuickScore
from mixnet._structure.rules import Plan, Rules
from mixnet._types import BoolArray, FloatArray

_HINTS = 4  # parents that the cheap score may give a child
_NEIGHBOURS = 10
_PARTIAL_NEIGHBOURS = 6
_SWEEPS = 4
_TIE = 1e-2  # gains this small count as none, so that rounding never picks a direction

_Graph = dict[int, frozenset[int]]  # each column's parents, with the columns in their order


class _Orders:
    def __init__(self, score: QuickScore, rules: Rules, near: BoolArray) -> None:
        self.score, self.rules = score, rules
        self.pools = [
            frozenset(np.flatnonzero(c).tolist())
            for c in (near & rules.allowed & ~rules.required).T
        ]
        self._known: dict[tuple[int, frozenset[int]], tuple[float, frozenset[int]]] = {}

    def family(self, child: int, before: set[int]) -> tuple[float, frozenset[int]]:
        """The best parents among the columns before the child: grow greedily, then shrink."""
        pool = self.pools[child] & before
        if (child, pool) not in self._known:
            parents = frozenset(self.rules.required_parents(child))
            best = self.score(child, parents)
            for growing in (True, False):
                while not growing or len(parents) < min(_HINTS, self.rules.max_parents):
                    moves = [
                        parents ^ {j} for j in sorted(pool - parents if growing else pool & parents)
                    ]
                    move = max(moves, key=lambda m: self.score(child, m), default=parents)
                    if not self.score(child, move) > best + _TIE:
                        break
                    parents, best = move, self.score(child, move)
            self._known[child, pool] = max(best, -1e100), parents
        return self._known[child, pool]

    def moved(self, order: list[int], column: int) -> list[int]:
        """The order with this column at the best place that the required edges allow."""
        others, before = [j for j in order if j != column], set[int]()
        totals, shift, own = [], 0.0, self.family(column, before)[0]
        for j in others:
            totals.append(own + shift)
            if column in self.pools[j]:
                shift += self.family(j, before)[0] - self.family(j, before | {column})[0]
            before.add(j)
            if j in self.pools[column]:
                own = self.family(column, before)[0]
        gains = np.array([*totals, own + shift])
        now = gains[order.index(column)]
        gains[: np.flatnonzero(self.rules.required[others, column]).max(initial=-1) + 1] = -np.inf
        gains[
            np.flatnonzero(self.rules.required[column, others]).min(initial=len(others)) + 1 :
        ] = -np.inf
        if not gains.max() > now + _TIE:
            return order
        others.insert(int((gains > gains.max() - _TIE / 2).argmax()), column)
        return others

    def _families(self, order: list[int]) -> Iterator[tuple[float, frozenset[int]]]:
        before = set[int]()
        for child in order:
            yield self.family(child, before)
            before.add(child)

    def total(self, order: list[int]) -> float:
        return sum(score for score, _ in self._families(order))

    def graph(self, order: list[int]) -> _Graph:
        return dict(zip(order, (parents for _, parents in self._families(order)), strict=True))

    def climb(self, order: list[int]) -> list[int]:
        for _ in range(_SWEEPS):
            start = order
            for column in start:
                order = self.moved(order, column)
            if order == start:
                break
        return order

    def _reversed(self, graph: _Graph, parent: int, child: int) -> list[int] | None:
        """The order once the child and its ancestors pass the parent, if the rules let them."""
        order, passing = list(graph), {child}
        place = order.index(parent)
        for j in order[:place:-1]:
            if j in passing:
                passing |= graph[j] - {parent}
        if parent not in graph[child] or self.rules.required[parent, list(passing)].any():
            return None
        order = order[:place] + sorted(order[place:], key=lambda j: j not in passing)
        after = self.graph(order)
        changed = {j for j in order if after[j] != graph[j]}
        around = changed.union(*(after[j] for j in changed))
        around.update(j for j in order if after[j] & changed)
        # The two ends go last, or they would only undo the reversal.
        for j in [*sorted(around - {parent, child}), parent, child]:
            order = self.moved(order, j)
        return order

    def escape(self, order: list[int]) -> list[int]:
        """Try reversals until none gains, or they have scored as many families as went before."""
        limit = 2 * self.score.families_scored
        graph, best = self.graph(order), self.total(order)
        for _ in range(_SWEEPS):
            start = best
            for parent, child in [(i, j) for j in graph for i in sorted(graph[j])]:
                if self.score.families_scored > limit:
                    return list(graph)
                found = self._reversed(graph, parent, child)
                if found and self.total(found) > best + _TIE:
                    graph, best = self.graph(found), self.total(found)
            if best == start:
                break
        return list(graph)


def _ranks(closeness: FloatArray, rules: Rules) -> np.ndarray:
    """Each column's place among the allowed parents of each child, the closest first."""
    return np.argsort(np.argsort(-np.where(rules.allowed, closeness, -np.inf), 0, kind="stable"), 0)


def _start(rules: Rules, priority: np.ndarray) -> list[int]:
    """An order that keeps the required edges, and takes the ready column of highest priority."""
    waits, order = rules.required.sum(0), []
    for _ in range(len(waits)):
        order.append(int(np.where(waits == 0, priority, -np.inf).argmax()))
        waits -= rules.required[order[-1]]
        waits[order[-1]] = -1
    return order


@dataclass(frozen=True)
class OrderPlanner:
    max_candidates: int

    def __call__(self, team: Team[Lesson]) -> list[Plan]:
        lesson = team.shared
        rules, score, rng = lesson.rules, QuickScore.of(lesson), lesson.rng(0)
        d = len(rules.allowed)
        closeness = np.maximum(BinnedImportances(score.bins, ROWS)(team), score.correlation_gains)
        ranks, partial = _ranks(closeness, rules), score.partial_gains()
        # A parent can be hidden by others until they are given, so both kinds of neighbour count.
        near = (ranks < _NEIGHBOURS) | (
            (_ranks(partial, rules) < _PARTIAL_NEIGHBOURS) & (partial > score.edge_price)
        )
        orders = _Orders(score, rules, near | near.T)
        # Discrete columns and early tiers start early. A small table can afford several starts.
        lead = np.array([lesson.sample.arity(j) > 0 for j in range(d)]) - 2.0 * (
            rules.allowed & ~rules.allowed.T
        ).sum(0)
        order: list[int] = []
        for _ in range(int(np.clip(60 // d, 1, 5))):
            found = orders.climb(_start(rules, lead + rng.random(d)))
            order = (
                found if not order or orders.total(found) > orders.total(order) + _TIE else order
            )
        order, plans = orders.escape(order), []
        for place, (child, hinted) in enumerate(orders.graph(order).items()):
            free = [
                j for j in order[:place] if rules.allowed[j, child] and not rules.required[j, child]
            ]
            ranked = sorted((j not in hinted, ranks[j, child], j) for j in free)
            candidates = tuple(j for *_, j in ranked[: self.max_candidates])
            plans.append(Plan(child, candidates, tuple(j for j in candidates if j in hinted)))
        return plans
