"""Searches the orders of the columns on a cheap score, for an order and hints at the parents.

Moving a column to its best place reverses many edges at once, so it reaches colliders that a
search by single edges misses (Teyssier and Koller 2005; Andrews et al. 2023). Where no such
move gains, each edge in turn is reversed by force, and the columns around it settle again.
The steps themselves are in csrc/order.h.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mixnet._core.orders import MOST_POOL, TIE, Orders
from mixnet._parallel import Team, blocks, checkpoint
from mixnet._structure.closeness import closeness, partial_closeness
from mixnet._structure.family_scores import family_scores
from mixnet._structure.features import Features
from mixnet._structure.lesson import Lesson
from mixnet._structure.rules import Plan
from mixnet._types import BoolArray, Edge, FloatArray, IndexArray

_HINTS = 12
_NEIGHBOURS = 10
_PARTIAL_NEIGHBOURS = 10
_PARTIAL_LEAST = 4.0
_SHORTLIST = 2
_SWEEPS = 4
_MOST_LOSS = 4.0
_TASK_STEPS = 8
_STARTS = 60
_OFFSET = 0.0


@dataclass(frozen=True, eq=False)
class _Search:
    """What a task needs, beside the lesson. Each worker keeps the families that it has scored."""

    pools: IndexArray  # rows of (parent, child), with a child's closest first
    edge_price: float

    def orders(self, lesson: Lesson) -> Orders:
        def make() -> Orders:
            scores, rules = family_scores(Features.of(lesson)), lesson.rules
            most = min(_HINTS, rules.max_parents)
            return Orders(scores, self.pools, np.argwhere(rules.required), most, _SHORTLIST)

        return lesson.once(Orders, make)

    def take(
        self, lesson: Lesson, steps: IndexArray, order: IndexArray
    ) -> tuple[IndexArray, IndexArray]:
        """The order after those of the steps that gain, and those steps."""
        most_loss = _MOST_LOSS * (self.edge_price + Features.of(lesson).price)
        taken = [steps[:0]]
        for part in blocks(len(steps), _TASK_STEPS):
            checkpoint()
            order, gained = self.orders(lesson).improve(
                order, steps[part], self.edge_price, most_loss
            )
            taken.append(steps[part][gained])
        return order, np.concatenate(taken)

    def sweep(
        self, team: Team[Lesson], steps: IndexArray, order: IndexArray
    ) -> tuple[IndexArray, IndexArray]:
        """Workers try the steps from one order, and the few that gain are then taken in turn."""
        tasks = [steps[part] for part in blocks(len(steps), _TASK_STEPS)]
        tried = team.map(partial(self.take, order=order), tasks, "order")
        return self.take(team.shared, np.concatenate([steps[:0], *(s for _, s in tried)]), order)

    def graph(self, lesson: Lesson, order: IndexArray) -> tuple[float, list[Edge]]:
        total, edges = 0.0, []
        for part in blocks(len(order), 8 * _TASK_STEPS):
            checkpoint()
            score, chosen = self.orders(lesson).families(order, order[part], self.edge_price)
            total, edges = total + score, edges + chosen
        return total, edges

    def climb(self, team: Team[Lesson], order: IndexArray) -> IndexArray:
        for _ in range(_SWEEPS):
            order, taken = self.sweep(team, np.column_stack([order, order]), order)
            if not len(taken):
                break
        return order

    def escape(self, team: Team[Lesson], order: IndexArray) -> IndexArray:
        """Reverse every edge, and then those of the columns whose edges changed."""
        known = set[Edge]()
        for _ in range(_SWEEPS):
            edges = self.graph(team.shared, order)[1]
            changed = {j for edge in known.symmetric_difference(edges) for j in edge}
            steps = [edge for edge in edges if not changed.isdisjoint(edge)]
            if not steps:
                break
            order, known = self.sweep(team, np.array(steps), order)[0], set(edges)
        return order


def _closest_first(closeness: FloatArray, allowed: BoolArray) -> IndexArray:
    """[child, k]: its k-th closest column, with those that may not be its parents last."""
    rounded = np.round(closeness.T / TIE)
    return np.argsort(np.where(allowed.T, -rounded, np.inf), 1, kind="stable")


def _pools(features: Features, ranked: IndexArray, free: BoolArray) -> IndexArray:
    """The edges that the search may use, as rows of (parent, child)."""
    children, given = np.arange(len(free))[:, None], partial_closeness(features)
    # A parent can be hidden by others until they are given, so both kinds of neighbour count.
    near = np.zeros_like(free)
    near[_closest_first(given, free)[:, :_PARTIAL_NEIGHBOURS], children] = True
    near &= given > _PARTIAL_LEAST
    near[ranked[:, :_NEIGHBOURS], children] = True
    near &= free
    pooled = ((near | near.T) & free)[ranked, children]
    child, place = np.nonzero(pooled & (np.cumsum(pooled, 1) <= MOST_POOL))
    return np.column_stack([ranked[child, place], child])


def _start(required: BoolArray, priority: FloatArray) -> IndexArray:
    """An order that keeps the required edges, and takes the ready column of highest priority."""
    waits, order = required.sum(0), []
    for _ in range(len(waits)):
        order.append(int(np.where(waits == 0, priority, -np.inf).argmax()))
        waits -= required[order[-1]]
        waits[order[-1]] = -1
    return np.array(order)


def _edge_price(d: int, edges: int) -> float:
    pairs = d * (d - 1) / 2
    return max(math.log(max((pairs - edges) / (edges + 1), 1)) + _OFFSET, 0)


@dataclass(frozen=True)
class OrderPlanner:
    max_candidates: int

    def __call__(self, team: Team[Lesson]) -> list[Plan]:
        lesson = team.shared
        rules, features, rng = lesson.rules, Features.of(lesson), lesson.rng(0)
        d = len(rules.allowed)
        varied = np.array([bool(span) for span in features.spans])
        free = rules.allowed & ~rules.required
        scored = free & varied & varied[:, None]
        # Discrete columns and early tiers start early. A small table can afford several starts.
        lead = np.array([lesson.sample.arity(j) > 0 for j in range(d)]) - 2.0 * (
            rules.allowed & ~rules.allowed.T
        ).sum(0)
        starts = [
            _start(rules.required, lead + rng.random(d))
            for _ in range(int(np.clip(_STARTS // d, 1, 5)))
        ]
        if not scored.any():
            return self._plans(starts[0], [], np.tile(np.arange(d), (d, 1)), free)
        ranked = _closest_first(closeness(team), scored)
        search = _Search(_pools(features, ranked, scored), _edge_price(d, 0))
        search.orders(lesson)
        best, order = -math.inf, starts[0]
        for start in starts:
            found = search.climb(team, start)
            total = search.graph(lesson, found)[0]
            if total > best + TIE:
                best, order = total, found
        search = _Search(search.pools, _edge_price(d, len(search.graph(lesson, order)[1])))
        order = search.escape(team, order)
        edges = search.graph(lesson, order)[1]
        search.orders(lesson).forget()
        return self._plans(order, edges, ranked, free)

    def _plans(
        self, order: IndexArray, edges: list[Edge], ranked: IndexArray, free: BoolArray
    ) -> list[Plan]:
        hinted = np.zeros_like(free)
        for edge in edges:
            hinted[edge] = True
        places, plans = np.argsort(order), []
        for child in order.tolist():
            others = ranked[child]
            others = others[free[others, child] & (places[others] < places[child])]
            hints = others[hinted[others, child]][: self.max_candidates].tolist()
            rest = others[~hinted[others, child]][: self.max_candidates - len(hints)].tolist()
            plans.append(Plan(child, (*hints, *rest), tuple(hints)))
        return plans
