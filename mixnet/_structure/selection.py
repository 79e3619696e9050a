"""How the default learner chooses a child's parents, and the form of its node.

It starts from a closed-form node with parents chosen by BIC. Anything richer must do clearly
better on held-out rows, so plain data gets a plain node and a sparse graph.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mixnet._columns.column import COORDINATES
from mixnet._nodes.laws import Node
from mixnet._structure.lesson import Lesson
from mixnet._structure.quick_score import QuickScore, stepwise
from mixnet._structure.residuals import unexplained
from mixnet._structure.rules import Plan
from mixnet._structure.trials import Design, Judge, Trial

_LEAST_ROWS = 40  # for held-out rows to tell anything
_MOST_LEVELS = 256  # of a regression's child
_CLEARLY = 2.0  # standard errors
_DECAY = 1.0
_DECAY_STEP = 3.0
_SPARSE = 4  # up to this many parents, each must survive a refit without it


@dataclass(frozen=True)
class HeldOutChooser:
    time_budget: float

    def __call__(self, lesson: Lesson, plan: Plan) -> Node:
        design = _Choice(lesson, plan, self.time_budget).design()
        sample = lesson.rows(len(lesson.sample), plan.child)
        return design.fit(sample, plan.child, self.time_budget, lesson.rng(plan.child, 0))


class _Choice:
    def __init__(self, lesson: Lesson, plan: Plan, time_budget: float) -> None:
        self.lesson, self.plan, self.time_budget = lesson, plan, time_budget
        self.score = QuickScore.of(lesson)
        self.required = lesson.rules.required_parents(plan.child)
        self.most = max(lesson.rules.max_parents, len(self.required))
        self.arity = lesson.sample.arity(plan.child)
        self.observed = lesson.observed(self.score.n, plan.child)

    def design(self) -> Design:
        sparse, score = self._closed_form()
        simple = sparse if self.arity else self._widened(sparse, score)
        if self.arity == 1 or self.observed.sum() < _LEAST_ROWS:
            return simple
        self.judge = Judge(self.lesson, self.plan.child, self.time_budget)
        best = self.judge(simple)
        parents = self._joined(sparse.parents, self.plan.hints)
        parents = self._joined(parents, self._unexplained(best))
        few = self._joined(self.required, self.plan.hints)
        rich = [self._table(few, best), self._regression(parents, best)]
        for trial in filter(None, rich):
            if trial.beats(best, _CLEARLY if best.design == simple else 0):
                best = trial
        return simple if best.design == simple else self._pruned(best)

    def _joined(
        self, parents: tuple[int, ...], more: tuple[int, ...] | list[int]
    ) -> tuple[int, ...]:
        return tuple(dict.fromkeys([*parents, *more]))[: self.most]

    def _unexplained(self, trial: Trial) -> list[int]:
        room = self.most - len(trial.design.parents)
        return unexplained(trial.nodes[0], self.score, self.observed, self.plan.candidates, room)

    def _closed_form(self) -> tuple[Design, float]:
        child, pool, sample = self.plan.child, self.plan.candidates, self.lesson.sample
        if self.arity:
            pool = tuple(sample.split(pool)[1])
            start = [j for j in self.plan.hints if j in pool]
            parents, score = stepwise(
                partial(self.score.counted, child), self.required, start, pool, self.most
            )
            return Design("table", tuple(parents), "plain"), score
        found = {
            name: stepwise(
                partial(self.score.linear, child, coordinate=name),
                self.required,
                self.plan.hints,
                pool,
                self.most,
            )
            for name in COORDINATES
        }
        name = max(found, key=lambda name: found[name][1])
        return Design("linear", tuple(found[name][0]), name), found[name][1]

    def _filled(self, parents: tuple[int, ...]) -> tuple[int, ...]:
        """Further candidates, to the limit. They are ranked without the child, whose held-out
        rows would otherwise vouch for whichever had matched them by chance."""
        pool = sorted(j for j in self.plan.candidates if j not in parents)
        if len(parents) + len(pool) > self.most:
            if len(parents) == 0:
                return parents
            likeness = self.score.correlation_gains[np.ix_(pool, parents)].sum(1)
            pool = [pool[i] for i in np.argsort(-likeness, kind="stable")]
        return self._joined(parents, pool)

    def _widened(self, sparse: Design, score: float) -> Design:
        """Many weak parents under a ridge can beat a few strong ones, above all on few rows."""
        parents = self._filled(sparse.parents or self._joined((), self.plan.candidates[:1]))
        if len(parents) < len(sparse.parents) + 2:
            return sparse
        # The sparse score paid for a search of all pairs. Here it need only pay for this child's.
        score += len(sparse.parents) * (self.score.edge_price - math.log(len(self.plan.candidates)))
        evidence = {name: self.score.ridged(self.plan.child, parents, name) for name in COORDINATES}
        name = max(evidence, key=evidence.__getitem__)
        margin = 2 if sparse.parents else 3 + self.score.edge_price
        return Design("linear", parents, name) if evidence[name] > score + margin else sparse

    def _table(self, parents: tuple[int, ...], rival: Trial) -> Trial | None:
        """EM finds sharp features in few dimensions that gradient descent does not."""
        continuous, discrete = self.lesson.sample.split((*parents, self.plan.child))
        if not 0 < len(continuous) <= 3 or len(discrete) > 3:
            return None
        if not parents:  # the normal coordinate has nothing left to fit
            return self.judge(Design("table", parents, "plain"))
        best = self.judge(Design("table", parents, rival.design.coordinate))
        return (
            self._either_coordinate(best) if len(continuous) < 3 and best.beats(rival, 0) else best
        )

    def _either_coordinate(self, trial: Trial) -> Trial:
        other = COORDINATES[trial.design.coordinate == "plain"]
        return max(trial, self.judge(replace(trial.design, coordinate=other)), key=lambda t: t.mean)

    def _regression(self, parents: tuple[int, ...], rival: Trial) -> Trial | None:
        if self.arity > _MOST_LEVELS or not (parents or self._filled(parents)):
            return None
        if self._counts_suffice(parents, rival):
            return None
        best = self.judge(Design("regression", parents, rival.design.coordinate, _DECAY))
        if more := self._unexplained(best):
            wider = self.judge.with_parents(best, self._joined(parents, more))
            best = wider if wider.beats(best, -1) else best
        # Parents that matter only together pass no test alone, so try all of them at once.
        widest = self.judge.with_parents(best, self._filled(best.design.parents))
        best = widest if widest.beats(best, _CLEARLY) else best
        if not best.design.parents or rival.beats(best, _CLEARLY + 1 if self.arity else 1):
            return None
        best = self._tuned(best if self.arity else self._either_coordinate(best))
        if self.plan.child == self.lesson.rules.focus:
            larger = self.judge(replace(best.design, thorough=True))
            best = max(best, self._tuned(larger), key=lambda t: t.mean)
        return best

    def _counts_suffice(self, parents: tuple[int, ...], rival: Trial) -> bool:
        """Whether a discrete child's table leaves nothing unexplained, and has rows to spare."""
        cells = math.prod(map(self.lesson.sample.arity, (self.plan.child, *parents)))
        return parents == rival.design.parents and 0 < 50 * cells < self.score.n

    def _tuned(self, best: Trial) -> Trial:
        start = best
        for factor in (_DECAY_STEP, 1 / _DECAY_STEP):
            for _ in range(2):
                trial = self.judge(replace(best.design, decay=best.design.decay * factor))
                if trial.mean <= best.mean:
                    break
                best = trial
            if best is not start:
                break
        return best

    def _pruned(self, trial: Trial) -> Design:
        """Leave out the parents that buy nothing."""
        parents = trial.design.parents
        if len(parents) == len(self.required):
            return trial.design
        useful = self.judge.useful_parents(trial, 0.5)
        kept = tuple(j for j in parents if j in useful or j in self.required)
        if len(kept) > _SPARSE:
            # A node can come to lean on parents that it does not need, which only a refit shows.
            strongest = tuple(j for j in kept if j in useful[:_SPARSE] or j in self.required)
            if len(kept) > 2 * _SPARSE or trial.beats(self.judge.with_parents(trial, strongest), 0):
                return replace(trial.design, parents=kept)
            kept = strongest
        best = self.judge.with_parents(trial, kept)
        if trial.beats(best, _CLEARLY + 1):
            return trial.design
        for j in reversed(useful):
            if j not in self.required:
                without = self.judge.with_parents(
                    best, tuple(p for p in best.design.parents if p != j)
                )
                if best.beats(without, _CLEARLY):
                    break
                best = without
        return best.design
