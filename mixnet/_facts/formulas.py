"""A column that is a sum, difference or product of a few others, exactly or but for a gap."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mixnet._columns.column import Rows
from mixnet._facts.fact import Fact, Limits, Operand, between
from mixnet._types import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class Formula(Fact):
    """child = constant + sum_i c_i x_i + gap, or constant * prod_i x_i^c_i + gap.

    The gap lies within `gaps`. All is on the scale that columns share.
    """

    child: int
    terms: tuple[Operand, ...]
    coefficients: tuple[float, ...]
    constant: float
    product: bool
    gaps: tuple[float, float]

    @property
    def operands(self) -> tuple[Operand, ...]:
        return (*self.terms, Operand(self.child))

    def value(self, rows: Rows, without: int | None = None) -> FloatArray:
        """NaN where it is not defined."""
        total = np.full(len(rows), self.constant)
        with np.errstate(all="ignore"):
            for term, c in zip(self.terms, self.coefficients, strict=True):
                if term.column != without:
                    x = term.numbers(rows)
                    total = total * x**c if self.product else total + c * x
        return np.where(np.abs(total) < 1e200, total, np.nan)

    def solved_for(self, j: int) -> Formula | None:
        """The same sum with another member as its child, if that one is simply added or taken."""
        if j == self.child:
            return self
        if self.product or Operand(j) not in self.terms:
            return None
        place = self.terms.index(Operand(j))
        if abs(sign := self.coefficients[place]) != 1:
            return None
        terms, coefficients = list(self.terms), [-sign * c for c in self.coefficients]
        terms[place], coefficients[place] = Operand(self.child), sign
        low, high = sorted(-sign * gap for gap in self.gaps)
        return replace(
            self,
            child=j,
            terms=tuple(terms),
            coefficients=tuple(coefficients),
            constant=-sign * self.constant + 0.0,
            gaps=(low, high),
        )

    def as_total(self) -> Formula:
        """Written with no minus sign, if it can be."""
        forms = (self.solved_for(j) for j in reversed(self.members))
        return next((form for form in forms if form and min(form.coefficients) > 0), self)

    def gap(self, rows: Rows) -> FloatArray:
        return rows.numbers(self.child) - self.value(rows)

    def broken(self, rows: Rows) -> BoolArray:
        gap = self.gap(rows)
        return (gap < self.gaps[0] * (1 + 1e-3)) | (gap > self.gaps[1] * (1 + 1e-3))

    def limits(self, j: int, rows: Rows) -> Limits | None:
        if j == self.child:
            value = self.value(rows)
            return between(rows, j, value + self.gaps[0], value + self.gaps[1])
        place = [term.column for term in self.terms].index(j)
        view, c = self.terms[place].view, self.coefficients[place]
        if view not in ("", "1-", "1+"):
            return None
        values = rows.numbers(self.child) - np.array(self.gaps)[:, None]
        rest = self.value(rows, without=j)
        with np.errstate(all="ignore"):
            ends = (values / rest) ** (1 / c) if self.product else (values - rest) / c
        ends = np.where(np.abs(ends) < 1e200, ends, np.nan)
        ends = (ends - 1) * float(f"{view[1]}1") if view else ends
        return between(rows, j, ends.min(0), ends.max(0))
