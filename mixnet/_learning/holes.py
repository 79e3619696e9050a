"""Sets up the learning of P(holes | values): a flag for each column that has any."""

from __future__ import annotations

import numpy as np

from mixnet._columns.column import Discrete, Sample
from mixnet._facts.rules import Rule
from mixnet._structure.closed_form import likeness
from mixnet._structure.features import Features
from mixnet._structure.lesson import Lesson
from mixnet._structure.rules import Plan, Rules

_ROWS = 200_000
_CANDIDATES = 64
_MOST_PARENTS = 8
_RULES = 3  # whose conditions are hinted as a flag's parents


def flag_lesson(lesson: Lesson) -> tuple[tuple[int, ...], Lesson]:
    """The columns with holes, those with most first, and a lesson with their flags at its end."""
    assert lesson.holes is not None
    counts, stride = lesson.holes.sum(1), 1 + len(lesson.sample) // _ROWS
    columns = tuple(j for j in np.argsort(-counts, kind="stable").tolist() if counts[j])
    rows, flags = (
        lesson.sample.take(slice(None, None, stride)),
        lesson.holes[list(columns), ::stride],
    )
    sample = Sample(
        rows.columns + (Discrete(2),) * len(columns),
        np.vstack([rows.values, flags]),
        rows.weights,
        lots=rows.lots,
    )
    none = np.zeros((len(sample.columns),) * 2, bool)
    return columns, Lesson(sample, None, Rules(~none, none, _MOST_PARENTS), lesson.seed + 1)


def flag_plans(lesson: Lesson, flagged: Lesson, columns: tuple[int, ...]) -> list[Plan]:
    """A flag may follow any earlier flag, and any value but the one that it hides."""
    d, features, plans = len(lesson.sample.columns), Features.of(flagged), []
    flags = {j: d + i for i, j in enumerate(columns)}
    rules = [f for f in lesson.findings.facts if isinstance(f, Rule)] if lesson.findings else []
    for j, flag in flags.items():
        causes = [
            flags[rule.condition.column] if rule.condition.view == "hole" else rule.condition.column
            for rule in rules
            if rule.outcome == (j, "hole")
        ]
        hints = tuple(dict.fromkeys(cause for cause in causes if cause < flag))[:_RULES]
        pool = [other for other in range(flag) if other != j and other not in hints]
        ranked = np.argsort(-likeness(features, pool, [flag]) if pool else [], kind="stable")
        plans.append(Plan(flag, (*hints, *(pool[i] for i in ranked[:_CANDIDATES])), hints))
    return plans
