"""How the default learner chooses a child's parents, and the form of its node.

It starts from a closed-form node with parents chosen by BIC. Anything richer must do clearly
better on held-out rows, so plain data gets a plain node and a sparse graph. A regression is
trained once: short runs choose its coordinate and parents, and each goes on from the last.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixnet._columns.column import COORDINATES, Sample
from mixnet._nodes.inputs import Layout
from mixnet._nodes.laws import Node
from mixnet._nodes.regression_fit import Effort
from mixnet._structure.closed_form import LinearScore, counted_parents, likeness
from mixnet._structure.features import ROWS as FEATURE_ROWS
from mixnet._structure.features import Features
from mixnet._structure.lesson import Lesson
from mixnet._structure.residuals import unexplained
from mixnet._structure.rules import Plan
from mixnet._structure.trials import (
    PILOT_TABLE_ROWS,
    CrossValidation,
    Design,
    Fold,
    P,
    Trial,
    make_folds,
)

_LEAST_ROWS = 40  # for held-out rows to tell anything
MOST_LEVELS = 256  # of a regression's child
_MANY_LEVELS = 32  # a parent with more must earn its place by itself
_CLEARLY = 2.0  # standard errors
_SPARSE = 4  # up to this many parents, each must survive a refit without it


@dataclass(frozen=True, eq=False)
class Task:
    """One node to learn, and the rows to learn it from."""

    sample: Sample
    features: Features
    folds: list[Fold]
    plan: Plan
    required: tuple[int, ...]
    most: int  # parents
    rng: np.random.Generator
    thorough: bool = False

    @classmethod
    def of(
        cls,
        lesson: Lesson,
        plan: Plan,
        required: tuple[int, ...],
        own: Sample | None,
        part: int = 0,
    ) -> Task:
        """From the lesson's rows, or from rows of the child's `own`."""
        sample = lesson.sample if own is None else own
        if own is None:
            features = Features.of(lesson)
            folds = lesson.once(make_folds, lambda: make_folds(sample))
        else:
            members = {plan.child, *plan.candidates, *required}
            features = Features(own.thinned(FEATURE_ROWS // 2), members)
            folds = make_folds(own)
        most, rng = max(lesson.rules.max_parents, len(required)), lesson.rng(plan.child, 0, part)
        return cls(
            sample, features, folds, plan, required, most, rng, plan.child == lesson.rules.focus
        )


class Chosen(NamedTuple):
    node: Node
    pilot: Node  # much the same, but fitted without the rows that the first fold holds out


def choose_node(
    task: Task, time_budget: float, draft: bool = False, simple: bool = False
) -> Chosen:
    """A `draft` serves only to fill holes, so it takes the first regression that comes."""
    return _Choice(task, time_budget).node(draft, simple)


class _Choice:
    def __init__(self, task: Task, time_budget: float) -> None:
        self.task, self.plan, self.features = task, task.plan, task.features
        self.child, self.required, self.time_budget = task.plan.child, task.required, time_budget
        self.arity = task.sample.arity(self.child)

    @cached_property
    def trial(self) -> CrossValidation:
        return CrossValidation(self.task.folds, self.child, self.time_budget, self.task.rng)

    def node(self, draft: bool, plainest: bool) -> Chosen:
        sparse, simple = self._counted() if self.arity else self._linear()
        if (
            plainest
            or self.arity == 1
            or len(self.task.sample) < _LEAST_ROWS
            or not self.task.folds
        ):
            return Chosen(*[self._fitted(simple)] * 2)
        plain = self.trial(simple)
        more = self._unexplained(plain)
        if not self.arity and (
            crowded := [j for j in more if self.task.sample.arity(j) > _MANY_LEVELS]
        ):
            # A line gives each of many levels an offset, shrunk as far as the rows call for.
            offsets = self.trial(replace(simple, parents=self._joined(simple.parents, crowded)))
            simple, plain = (
                (offsets.design, offsets) if offsets.beats(plain, _CLEARLY) else (simple, plain)
            )
        parents = self._joined(self._joined(sparse.parents, self.plan.hints), more)
        best = self._regression(parents, plain, draft) or plain
        table = (
            None
            if draft
            else self._table(
                self._joined(self.required, self.plan.hints), max(best, plain, key=lambda t: t.mean)
            )
        )
        # A regression is yet to gain from its last and longest run.
        best = table if table and table.beats(best, 0, P["tm"] / 4) else best
        # A richer form is cheap. It is a further edge that must be clearly right.
        known = {*simple.parents, *self.plan.hints}
        errors = P["same"] if known.issuperset(best.design.parents) else _CLEARLY
        if not best.beats(plain, errors, 2 / len(self.task.sample)):
            return Chosen(self._fitted(simple), plain.nodes[0])
        pilot = best.nodes[0]
        if draft:
            return Chosen(pilot, pilot)
        design = self._pruned(best)
        if design.form == "regression":
            design = replace(
                design, decay=self._decay(design, best.mean - plain.mean), effort=self._effort(True)
            )
            return Chosen(self._fitted(design, pilot), pilot)
        # A large table has seen nearly every row already.
        kept = (
            design == best.design and design.large and len(self.task.sample) > 20 * len(best.scores)
        )
        return Chosen(pilot if kept else self._fitted(design), pilot)

    def _fitted(self, design: Design, start: Node | None = None) -> Node:
        return replace(design, large=True).fit(
            self.task.sample, self.child, self.time_budget, self.task.rng, start
        )

    def _decay(self, design: Design, gain: float) -> float:
        """Strong where many inputs share a small gain over the plain node, and weak otherwise."""
        inputs = min(Layout(self.task.sample.columns, design.parents).inputs, 100)
        decay = (inputs / max(gain, 1e-3) / 160) ** 0.9 * (15_000 / len(self.task.sample)) ** 0.3
        return float(np.clip(decay, 0.1, 3.5))

    def _joined(self, parents: tuple[int, ...], more: Sequence[int]) -> tuple[int, ...]:
        """A time that follows another brings that one along, since children see their lag."""
        found = dict.fromkeys(parents)
        for j in more:
            lag = getattr(self.task.sample.columns[j], "lag", None)
            found |= dict.fromkeys(
                [j, lag.start] if lag and lag.start in self.plan.candidates else [j]
            )
        return tuple(found)[: self.task.most]

    def _unexplained(self, trial: Trial) -> list[int]:
        node = trial.nodes[0]
        return unexplained(
            node, self.features, self.plan.candidates, self.task.most - len(node.parents)
        )

    def _counted(self) -> tuple[Design, Design]:
        sample, design = self.task.sample, Design("table", self.required, "plain")
        pool = [j for j in self.plan.hints if sample.arity(j)]
        discrete = [j for j in self.plan.candidates if sample.arity(j)]
        required, numbers = sample.split(self.required)[::-1]
        if len(discrete) <= 12:
            pool = discrete
        elif self.arity > 1:
            root = Design("table", (), "plain").fit(
                self.features.sample, self.child, 0, self.task.rng
            )
            pool = list(dict.fromkeys([*pool, *unexplained(root, self.features, discrete, 4)]))
        parents = counted_parents(
            self.features, self.child, required, pool, self.task.most - len(numbers)
        )
        design = replace(design, parents=(*parents, *numbers))
        return design, design

    def _linear(self) -> tuple[Design, Design]:
        """The sparse design, and the better of it and a wide one under a ridge."""
        scores = {name: LinearScore(self.features, self.child, name) for name in COORDINATES}
        settings = self.required, self.plan.hints, self.plan.candidates, self.task.most
        found = {name: score.stepwise(*settings) for name, score in scores.items()}
        name = max(found, key=lambda name: found[name][1])
        few, score = found[name]
        crowded = [j for j in self.plan.hints if self.task.sample.arity(j) > _MANY_LEVELS]
        sparse = Design("linear", self._joined(self.required, [*few, *crowded]), name)
        # Many weak parents under a ridge can beat a few strong ones, above all on few rows.
        parents = self._filled(sparse.parents or self._joined((), self.plan.candidates[:1]))
        if len(parents) < len(sparse.parents) + 2:
            return sparse, sparse
        # The sparse score paid for a search of all pairs. Here it need only pay for this child's.
        score += len(few) * (self.features.edge_price - math.log(len(self.plan.candidates)))
        evidence = {name: scores[name].ridged(parents) for name in COORDINATES}
        name = max(evidence, key=evidence.__getitem__)
        margin = 2 if few else 3 + self.features.edge_price
        return sparse, Design("linear", parents, name) if evidence[
            name
        ] > score + margin else sparse

    def _filled(self, parents: tuple[int, ...]) -> tuple[int, ...]:
        """Further candidates, to the limit. They are ranked without the child, whose held-out
        rows would otherwise vouch for whichever had matched them by chance."""
        arity = self.task.sample.arity
        pool = sorted(j for j in self.plan.candidates if j not in parents and arity(j) != 1)
        pool = [j for j in pool if arity(j) <= _MANY_LEVELS]
        if len(parents) + len(pool) > self.task.most:
            if len(parents) == 0:
                return parents
            pool = [
                pool[i] for i in np.argsort(-likeness(self.features, pool, parents), kind="stable")
            ]
        return self._joined(parents, pool)

    def _table(self, parents: tuple[int, ...], rival: Trial) -> Trial | None:
        """EM finds sharp features in few dimensions that gradient descent does not."""
        continuous, discrete = self.task.sample.split((*parents, self.child))
        if not 0 < len(continuous) <= 3 or len(discrete) > 3 or self.arity > _MANY_LEVELS:
            return None
        # With no parent, the normal coordinate has nothing left to fit.
        names = (
            ("plain",)
            if not parents
            else COORDINATES
            if len(continuous) < 3
            else (rival.design.coordinate,)
        )
        best = max(
            (self.trial(Design("table", parents, name)) for name in names), key=lambda t: t.mean
        )
        growth = len(self.task.folds[0].others) / PILOT_TABLE_ROWS
        # A table that needs many parameters for few rows has more to find in many.
        promise = P["tm"] / 2 + 2.5 * math.log(max(growth, 1)) * best.nodes[
            0
        ].n_parameters / PILOT_TABLE_ROWS / 2 ** (len(continuous) - 2)
        if growth > 1 and parents and not best.beats(rival, 1) and best.beats(rival, 0, -promise):
            return self.trial(replace(best.design, large=True))
        return best

    def _effort(self, last: bool = False) -> Effort:
        n, more = len(self.task.sample), 1 + 3 * self.task.thorough
        usual, rows = (
            Effort.for_rows(n, self.task.thorough),
            n if last else len(self.task.folds[0].fitted),
        )
        epochs, visits, steps = (
            (P["final"], P["fv"], 3 * P["steps"]) if last else (P["pilot"], P["pv"], P["steps"])
        )
        visits = max(min(epochs * rows, visits), min(steps * usual.batch, 4 * epochs * rows))
        return replace(usual, epochs=max(more * visits / rows, 1.0 * last))

    def _regression(self, parents: tuple[int, ...], rival: Trial, draft: bool) -> Trial | None:
        if self.arity > MOST_LEVELS or not (parents or self._filled(parents)):
            return None
        if self._counts_suffice(parents, rival):
            return None
        first = Design(
            "regression",
            parents or self._filled(parents),
            rival.design.coordinate,
            1.0,
            self._effort(),
        )
        best = self.trial(first)
        if draft:
            return self.trial(first, best)
        if not self.arity:
            other = self.trial(replace(first, coordinate=COORDINATES[first.coordinate == "plain"]))
            best = other if other.mean > best.mean else best
        best = replace(
            best,
            design=replace(
                best.design, decay=self._decay(best.design, 1.5 * (best.mean - rival.mean))
            ),
        )
        narrow = self.trial.with_parents(
            best, self._joined(best.design.parents, self._unexplained(best))
        )
        # Parents that matter only together pass no test alone, so try all of them at once.
        if len(filled := self._filled(narrow.design.parents)) > len(narrow.design.parents):
            wide = self.trial.with_parents(best, filled)
            narrow = wide if wide.beats(narrow, P["wide"]) else narrow
        return narrow

    def _counts_suffice(self, parents: tuple[int, ...], rival: Trial) -> bool:
        """Whether a discrete child's table leaves nothing unexplained, and has rows to spare."""
        cells = math.prod(map(self.task.sample.arity, (self.child, *parents)))
        return parents == rival.design.parents and 0 < 50 * cells < self.features.n

    def _pruned(self, trial: Trial) -> Design:
        """Leave out the parents that buy nothing."""
        parents = trial.design.parents
        if len(parents) == len(self.required):
            return trial.design
        useful = self.trial.useful_parents(trial, P["prune"])
        kept = tuple(j for j in parents if j in useful or j in self.required)
        doubtful = [j for j in useful if j not in self.required and j not in self.plan.hints]
        if len(kept) <= 2 * _SPARSE and doubtful and trial.design.form == "regression":
            # A node can come to lean on parents that it does not need, which only a refit shows.
            sure = tuple(j for j in kept if j not in doubtful)
            if sure and not self.trial.with_parents(trial, kept).beats(
                self.trial.with_parents(trial, sure), _CLEARLY - 0.5
            ):
                kept = sure
        return replace(trial.design, parents=self._joined(self.required, kept))
