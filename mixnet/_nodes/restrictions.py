"""Holds a law to a set of levels, a range of values, or some hours of the day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from mixnet._columns.calendar import Calendar
from mixnet._columns.rulers import DAY
from mixnet._core import nodes
from mixnet._nodes.laws import NEVER, Categorical, Law, NumberLaw, later_digits
from mixnet._types import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class LevelSet:
    allowed: BoolArray  # (levels,), or (rows, levels)

    def holds(self, values: FloatArray) -> BoolArray:
        codes = values.astype(np.int64)
        return (
            self.allowed[codes]
            if self.allowed.ndim == 1
            else self.allowed[np.arange(len(codes)), codes]
        )

    def _logits(self, law: Law) -> FloatArray:
        assert isinstance(law, Categorical)
        return np.where(self.allowed, law.log_probabilities(), NEVER)

    def draw(self, law: Law, uniform: FloatArray) -> FloatArray:
        return Categorical(self._logits(law)).draw(uniform)

    def log_weight(self, law: Law, values: FloatArray) -> FloatArray:
        """log(the law's probability / the probability that `draw` gives), for values that hold."""
        return nodes.log_sum(self._logits(law))


@dataclass(frozen=True, eq=False)
class Range:
    """Its ends, which may differ by row, lie between the intervals that values stand for."""

    low: FloatArray | float
    high: FloatArray | float

    def holds(self, values: FloatArray) -> BoolArray:
        return (self.low <= values) & (values <= self.high)

    def _ends(self, n: int) -> tuple[FloatArray, FloatArray]:
        return np.full(n, self.low), np.full(n, self.high)

    def draw(self, law: Law, uniform: FloatArray) -> FloatArray:
        return cast(NumberLaw, law).draw_between(*self._ends(len(uniform)), uniform)

    def log_weight(self, law: Law, values: FloatArray) -> FloatArray:
        return cast(NumberLaw, law).log_mass(*self._ends(len(values)))


@dataclass(frozen=True, eq=False)
class Hours:
    """The same stretch of every day. The law draws the day, and then a time within the stretch."""

    calendar: Calendar
    start: float  # seconds from midnight
    length: float

    def _opening(self, values: FloatArray) -> FloatArray:
        return values - (self.calendar.seconds(values) - self.start) % DAY

    def holds(self, values: FloatArray) -> BoolArray:
        return values - self._opening(values) <= self.length

    def draw(self, law: Law, uniform: FloatArray) -> FloatArray:
        opening = self._opening(law.draw(uniform))
        return Range(opening, opening + self.length).draw(law, later_digits(uniform))

    def log_weight(self, law: Law, values: FloatArray) -> FloatArray:
        opening = self._opening(values)
        stretch, day = (
            Range(opening, opening + n).log_weight(law, values) for n in (self.length, DAY)
        )
        return np.where(self.holds(values) & (day > NEVER / 2), stretch - day, NEVER)


Restriction = LevelSet | Range | Hours


def draw_within(law: Law, restriction: Restriction | None, uniform: FloatArray) -> FloatArray:
    return law.draw(uniform) if restriction is None else restriction.draw(law, uniform)


def log_weight(law: Law, restriction: Restriction | None, values: FloatArray) -> FloatArray:
    return np.zeros(len(values)) if restriction is None else restriction.log_weight(law, values)
