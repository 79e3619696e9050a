"""Whenever one column has some level, state or hole, another has one too."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mixnet._columns.column import Continuous, Rows
from mixnet._facts.fact import Fact, Operand, established
from mixnet._types import BoolArray

_MOST_LEVELS = 30  # of a column that takes part
_MOST_CASES = 2500
_LEAST_ROWS = 20
_USUAL = 0.8  # that some rows are always in so common a state is not worth saying
_HOLE_EVIDENCE = 6.0  # exceptions that independent columns would have shown
_EVIDENCE = 12.0  # and for other rules, besides the price of the pairs searched


@dataclass(frozen=True, eq=False)
class Rule(Fact):
    condition: Operand
    level: int
    outcome: Operand
    result: int
    evidence: float = 0.0

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.condition, self.outcome

    @property
    def about_holes(self) -> bool:
        return "hole" in (self.condition.view, self.outcome.view)

    def broken(self, rows: Rows) -> BoolArray:
        differs = np.abs(self.outcome.read(rows) - self.result) > 0
        return np.asarray((self.condition.read(rows) == self.level) & differs)


def _variables(rows: Rows) -> list[tuple[Operand, int]]:
    found = []
    for j, column in enumerate(rows.columns):
        if np.isnan(rows.column(j)).any():
            found.append((Operand(j, "hole"), 2))
        if isinstance(column, Continuous) and len(column.states):
            found.append((Operand(j, "state"), len(column.states) + 1))
        elif 1 < rows.arity(j) <= _MOST_LEVELS:
            found.append((Operand(j), rows.arity(j)))
    return found


def find_rules(rows: Rows) -> list[Rule]:
    """Those with no exception. Only a rule about a hole or a pile is ever listed."""
    variables = _variables(rows)
    cases = [(v, level) for v, (_, arity) in enumerate(variables) for level in range(arity)]
    if not 0 < len(cases) <= _MOST_CASES:
        return []
    owners, levels = np.array(cases).T
    values = np.array([operand.read(rows) for operand, _ in variables], np.float32)
    marks = (values[owners] == levels[:, None]).astype(np.float32)
    together = marks @ marks.T
    chances = np.add.reduceat(together, np.flatnonzero(levels == 0), axis=1)[:, owners]
    shares = np.diag(together) / np.maximum(np.bincount(owners, np.diag(together))[owners], 1)
    evidence = chances * (1 - shares)
    columns = np.array([operand.column for operand, _ in variables])[owners]
    holes = np.array([operand.view == "hole" for operand, _ in variables])[owners]
    needed = np.where(holes, _HOLE_EVIDENCE, _EVIDENCE + math.log(len(cases)))
    holding = (together == chances) & (chances >= _LEAST_ROWS) & (evidence >= needed)
    holding &= columns[:, None] != columns
    rules = []
    for a, b in np.argwhere(holding).tolist():
        condition, outcome = variables[owners[a]][0], variables[owners[b]][0]
        count, strong = int(chances[a, b]), evidence[a, b] >= _EVIDENCE + math.log(len(cases))
        # "A is there whenever B is" repeats "B is missing whenever A is".
        if holes[a] and holes[b] and levels[a] == levels[b] == 0 and holding[b + 1, a + 1]:
            continue
        notable = outcome.view and levels[b] > 0 and (not condition.view or levels[a] > 0)
        notable = notable and (holes[b] or holding[b, a] or shares[b] < _USUAL)
        listed = notable and strong and (holding[b, a] or established(count, 0))
        rule = condition, int(levels[a]), outcome, int(levels[b]), float(evidence[a, b])
        rules.append(Rule(*rule, listed=bool(listed)))
    return rules
