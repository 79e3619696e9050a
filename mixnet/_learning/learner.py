"""The one learner. The default and the paper's five differ only in the parts that they give it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mixnet._columns.column import Sample
from mixnet._facts.discovery import Findings
from mixnet._inference.guide_fit import fill_from_guide, fit_guide
from mixnet._inference.holes import draw_holes
from mixnet._inference.row_random import RowRandom
from mixnet._learning.holes import flag_lesson, flag_plans
from mixnet._learning.records import with_facts
from mixnet._network.guide import Guide
from mixnet._network.network import Holes, Network
from mixnet._nodes.laws import Node
from mixnet._parallel import Progress, Team, Threads, blocks, serial_blas, team
from mixnet._structure.ablation import edge_strengths
from mixnet._structure.importances import bic
from mixnet._structure.lesson import Lesson
from mixnet._structure.rules import Plan, Rules
from mixnet._types import FloatArray

_REFILL_PARTICLES = 16
_REFILL_ROWS = 1024
_WORTH_A_DRAFT = 0.03  # the share of the parents' cells that the guide alone may fill

Chooser = Callable[[Lesson, Plan], Node]


@dataclass(frozen=True)
class Recipe:
    plan: Callable[[Team[Lesson]], list[Plan]]
    choose: Chooser
    max_rows: int  # that any part looks at
    draft: Chooser | None = None  # a quicker one, whose network serves only to fill holes

    def family(self, lesson: Lesson, plan: Plan) -> tuple[Node, FloatArray]:
        node = self.choose(lesson, plan)
        rows, rng = lesson.rows(2_000, plan.child), lesson.rng(plan.child, 2)
        return node, edge_strengths(node, rows, rng)

    def drafted(self, lesson: Lesson, plan: Plan) -> tuple[Node, FloatArray]:
        node = (self.draft or self.choose)(lesson, plan)
        return node, np.zeros(len(node.parents))


@dataclass(frozen=True)
class Learner:
    recipes: Sequence[Recipe]  # of several, the network with the best BIC is kept
    rules: Rules
    findings: Findings | None  # without them, as in the paper, holes are not modelled either
    n_jobs: int | None
    progress: Progress | None

    def learn(self, sample: Sample, seed: int) -> tuple[Network, set[str]]:
        """The network, and the notes that its tasks left.

        Holes are filled by draws from the guide, and if they are many, again from a draft of the
        network. A node learns only from the rows in which its child was observed.
        """
        rng, notes = np.random.default_rng(seed), set[str]()
        incomplete = any(np.isnan(column).any() for column in sample.values)
        holes = np.isnan(sample.values) if incomplete else None
        with serial_blas, Threads(self.n_jobs) as threads:
            guide = fit_guide(sample, rng, threads)
            filled = fill_from_guide(guide, sample, rng) if incomplete else sample
            lesson = Lesson(filled, holes, self.rules, seed, self.findings)
            if holes is not None and (not self.findings or _blurring(holes, self.rules) > _WORTH_A_DRAFT):
                draft = self._round(lesson, guide, notes, Recipe.drafted)
                lesson = Lesson(_refill(draft, sample, rng, threads), holes, self.rules, seed, self.findings)
            network = self._round(lesson, guide, notes, Recipe.family)
            if self.findings:
                network = replace(network, facts=tuple(self.findings.facts), holes=self._holes(lesson, notes))
        return network, notes

    def _round(
        self,
        lesson: Lesson,
        guide: Guide,
        notes: set[str],
        family: Callable[[Recipe, Lesson, Plan], tuple[Node, FloatArray]],
    ) -> Network:
        networks, sample = [], lesson.sample
        with team(lesson, self.n_jobs, self.progress) as workers:
            for recipe in self.recipes:
                plans = recipe.plan(workers) if sample.columns else []
                plans = with_facts(plans, self.findings, sample) if self.findings else plans
                # Late children have the most candidates, so starting them first keeps workers level.
                families = workers.map(family.__get__(recipe), plans[::-1], "nodes")[::-1]
                nodes = tuple(node for node, _ in families)
                strengths = np.concatenate([np.empty(0), *(each for _, each in families)])
                networks.append(Network(sample.columns, nodes, strengths, guide, len(sample)))
            notes |= workers.notes
        if len(networks) == 1:
            return networks[0]
        rows = self.recipes[0].max_rows
        return max(
            networks, key=lambda net: sum(bic(n, lesson.rows(rows, n.child)) for n in net.nodes)
        )

    def _holes(self, lesson: Lesson, notes: set[str]) -> Holes:
        if lesson.holes is None:
            return Holes((), (), 0.0)
        columns, flagged = flag_lesson(lesson)
        with team(flagged, self.n_jobs, self.progress) as workers:
            nodes = workers.map(self.recipes[0].choose, flag_plans(lesson, flagged, columns), "holes")
            notes |= workers.notes
        return Holes(columns, tuple(nodes), float(lesson.holes.mean()))


def _blurring(holes: np.ndarray, rules: Rules) -> float:
    """The share of a child's possible parents that are missing where it is not, on average."""
    some = holes[:, :: 1 + holes.shape[1] // 5000].astype(np.float32)
    shares = some @ (1 - some).T / np.maximum((1 - some).sum(1), 1)
    return float(shares[rules.allowed].mean()) if rules.allowed.any() else 0.0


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
