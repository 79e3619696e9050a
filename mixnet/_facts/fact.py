"""What every kind of fact offers, and how much evidence one needs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import pdtr

from mixnet._columns.column import Continuous, Rows
from mixnet._types import BoolArray, FloatArray

MOST_EXCEPTIONS = 0.01  # as a share of the rows
_MERELY_USUAL = 0.04  # the rate of exceptions that a fact must rule out
_DOUBT = 1e-3

# What a fact leaves open to a column in each row: a range of values, or a mask of levels.
Limits = tuple[FloatArray, FloatArray] | BoolArray


class Operand(NamedTuple):
    """A column, or something read from it: "hole", "state", "1-", "1+" or a part of its date."""

    column: int
    view: str = ""

    def read(self, rows: Rows) -> FloatArray:
        """In the column's encoding. NaN where it is not known."""
        x = rows.column(self.column)
        if self.view in ("", "hole"):
            return np.isnan(x).astype(np.float64) if self.view else x
        if self.view in ("1-", "1+"):
            return 1 + float(f"{self.view[1]}1") * rows.numbers(self.column)
        column = rows.continuous(self.column)
        if self.view == "state":
            return column.state(x)
        assert column.calendar is not None
        return column.calendar.part(x, self.view)  # type: ignore[arg-type]

    def numbers(self, rows: Rows) -> FloatArray:
        return self.read(rows) if self.view else rows.numbers(self.column)


@dataclass(frozen=True, eq=False)
class Fact:
    """A node holds its column to a fact once the other members are its parents.

    A fact with no exception also turns down the sampled rows that break it.
    """

    share: float = field(default=1.0, kw_only=True)  # of the training rows that keep it
    listed: bool = field(default=True, kw_only=True)  # whether the evidence justifies stating it
    recorded: bool = field(default=False, kw_only=True)  # true only of the cells that are present

    @property
    def operands(self) -> tuple[Operand, ...]:
        """The one that follows most naturally from the others comes last."""
        raise NotImplementedError

    @property
    def members(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(operand.column for operand in self.operands))

    def broken(self, rows: Rows) -> BoolArray:
        """A row in which a member is unknown breaks nothing."""
        raise NotImplementedError

    def limits(self, j: int, rows: Rows) -> Limits | None:
        """What the other members leave open to column j; None if that has no simple form."""
        return None

    def measured(self, rows: Rows) -> Self:
        known = np.ones(len(rows), bool)
        for operand in self.operands:
            known &= ~np.isnan(operand.read(rows))
        return replace(self, share=1 - int(self.broken(rows).sum()) / max(int(known.sum()), 1))


def between(rows: Rows, j: int, low: FloatArray, high: FloatArray) -> Limits:
    """Limits from numbers on the shared scale. NaN leaves a side open."""
    column = rows.columns[j]
    if isinstance(column, Continuous):
        low, high = column.from_numbers(low), column.from_numbers(high)
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    assert column.numbers is not None
    return ~((column.numbers < low[:, None]) | (column.numbers > high[:, None]))


def is_numeric(rows: Rows, j: int) -> bool:
    column = rows.columns[j]
    return isinstance(column, Continuous) or (column.numbers is not None and column.arity > 1)


def is_date(rows: Rows, j: int) -> bool:
    column = rows.columns[j]
    return isinstance(column, Continuous) and column.calendar is not None


def step_of(rows: Rows, j: int) -> float:
    """On the shared scale."""
    column = rows.columns[j]
    if isinstance(column, Continuous):
        return column.calendar.step if column.calendar else column.recording.step
    assert column.numbers is not None
    whole = (column.numbers == np.rint(column.numbers)).all()
    return 1.0 if whole else float(np.diff(column.numbers).min()) / 10


def established(chances: int, exceptions: int) -> bool:
    """Whether so few exceptions in so many chances show a rule, and not merely a tendency."""
    rare = exceptions <= MOST_EXCEPTIONS * chances
    return bool(rare and pdtr(exceptions, _MERELY_USUAL * chances) < _DOUBT)
