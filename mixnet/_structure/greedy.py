"""The greedy learner of the paper's Figure 1.

Its order and candidates depend on the importances alone, so it splits into a plan for every
child, and a choice of parents that each child makes by itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mixnet._nodes.laws import Node
from mixnet._parallel import Team
from mixnet._structure.importances import bic
from mixnet._structure.lesson import Lesson, NodeFitter
from mixnet._structure.rules import Plan, Rules
from mixnet._types import FloatArray


def figure_one(
    importances: FloatArray, rules: Rules, max_candidates: int, tie_breaks: FloatArray
) -> list[Plan]:
    d = len(importances)
    usable = np.where(rules.allowed, importances, -np.inf)
    one_way = rules.allowed & ~rules.allowed.T
    pending, best_link, plans = np.ones(d, bool), np.full(d, -np.inf), []
    waits, blocks = rules.required.sum(0), one_way.sum(0)
    for _ in range(d):
        # A column waits for its required parents, and if it can, for those it may not precede.
        ready = np.flatnonzero(pending & (waits == 0))
        child = int(
            ready[np.lexsort((tie_breaks[ready], best_link[ready], blocks[ready] == 0))[-1]]
        )
        done = np.flatnonzero(~pending & (usable[:, child] > 0) & ~rules.required[:, child])
        ranked = done[np.argsort(-usable[done, child], kind="stable")]
        plans.append(Plan(child, tuple(ranked[:max_candidates].tolist())))
        pending[child] = False
        best_link = np.maximum(best_link, usable[child])
        waits, blocks = waits - rules.required[child], blocks - one_way[child]
    return plans


@dataclass(frozen=True)
class GreedyPlanner:
    importances: Callable[[Team[Lesson]], FloatArray]
    max_candidates: int

    def __call__(self, team: Team[Lesson]) -> list[Plan]:
        lesson = team.shared
        d = len(lesson.sample.columns)
        importances = self.importances(team) if lesson.rules.max_parents else np.zeros((d, d))
        return figure_one(importances, lesson.rules, self.max_candidates, lesson.rng(0).random(d))


@dataclass(frozen=True)
class AddInTurn:
    """Try each candidate once, and keep it if the BIC rises."""

    fitter: NodeFitter
    max_rows: int

    def __call__(self, lesson: Lesson, plan: Plan) -> Node:
        sample, rng = lesson.rows(self.max_rows, plan.child), lesson.rng(plan.child, 0)
        best = self.fitter(sample, plan.child, lesson.rules.required_parents(plan.child), rng)
        best_score = bic(best, sample)
        for candidate in plan.candidates:
            if len(best.parents) >= lesson.rules.max_parents:
                break
            node = self.fitter(sample, plan.child, (*best.parents, candidate), rng)
            if (score := bic(node, sample)) > best_score:
                best, best_score = node, score
        return best
