"""The one learner. The default and the paper's five differ only in the parts that they give it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mixnet._columns.column import Sample
from mixnet._inference.guide_fit import fill_from_guide, fit_guide
from mixnet._inference.holes import draw_holes
from mixnet._inference.row_random import RowRandom
from mixnet._network.guide import Guide
from mixnet._network.network import Network
from mixnet._nodes.laws import Node
from mixnet._parallel import Progress, Team, Threads, blocks, serial_blas, team
from mixnet._structure.ablation import edge_strengths
from mixnet._structure.importances import bic
from mixnet._structure.lesson import Lesson
from mixnet._structure.rules import Plan, Rules
from mixnet._types import FloatArray

_REFILL_PARTICLES = 16
_REFILL_ROWS = 1024


@dataclass(frozen=True)
class Recipe:
    plan: Callable[[Team[Lesson]], list[Plan]]
    choose: Callable[[Lesson, Plan], Node]
    max_rows: int  # that any part looks at

    def family(self, lesson: Lesson, plan: Plan) -> tuple[Node, FloatArray]:
        node = self.choose(lesson, plan)
        return node, edge_strengths(
            node, lesson.rows(10_000, plan.child), lesson.rng(plan.child, 2)
        )


@dataclass(frozen=True)
class Learner:
    recipes: Sequence[Recipe]  # of several, the network with the best BIC is kept
    rules: Rules
    n_jobs: int | None
    progress: Progress | None

    def learn(self, sample: Sample, seed: int) -> tuple[Network, set[str]]:
        """The network, and the notes that its tasks left.

        Holes are filled by draws from the guide, and then again from the network so far.
        A node learns only from the rows in which its child was observed.
        """
        rng, notes = np.random.default_rng(seed), set[str]()
        incomplete = any(np.isnan(column).any() for column in sample.values)
        with serial_blas, Threads(self.n_jobs) as threads:
            guide = fit_guide(sample, rng, threads)
            if not incomplete:
                return self._round(Lesson(sample, None, self.rules, seed), guide, notes), notes
            lesson = Lesson(
                fill_from_guide(guide, sample, rng), np.isnan(sample.values), self.rules, seed
            )
            refilled = _refill(self._round(lesson, guide, notes), sample, rng, threads)
            lesson = Lesson(refilled, lesson.holes, self.rules, seed)
            return self._round(lesson, guide, notes), notes

    def _round(self, lesson: Lesson, guide: Guide, notes: set[str]) -> Network:
        with team(lesson, self.n_jobs, self.progress) as workers:
            networks = [_follow(recipe, workers, guide) for recipe in self.recipes]
            notes |= workers.notes
        if len(networks) == 1:
            return networks[0]
        rows = self.recipes[0].max_rows
        return max(
            networks, key=lambda net: sum(bic(n, lesson.rows(rows, n.child)) for n in net.nodes)
        )


def _follow(recipe: Recipe, workers: Team[Lesson], guide: Guide) -> Network:
    sample = workers.shared.sample
    plans = recipe.plan(workers) if sample.columns else []
    # Late children have the most candidates, and starting them first keeps the workers level.
    families = workers.map(recipe.family, plans[::-1], "nodes")[::-1]
    strengths = np.concatenate([np.empty(0), *(strengths for _, strengths in families)])
    return Network(sample.columns, tuple(n for n, _ in families), strengths, guide, len(sample))


def _refill(network: Network, sample: Sample, rng: np.random.Generator, threads: Threads) -> Sample:
    values = sample.values.copy()
    incomplete = np.flatnonzero(np.isnan(values).any(0))
    random = RowRandom.fresh(len(incomplete), rng)

    def fill(part: slice) -> None:
        index = incomplete[part]
        drawn, _ = draw_holes(network, values[:, index], 1, random.take(part), (_REFILL_PARTICLES,))
        values[:, index] = drawn[..., 0]

    threads.run(fill, blocks(len(incomplete), _REFILL_ROWS))
    return Sample(sample.columns, values, sample.weights)
