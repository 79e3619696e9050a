"""One column is never above another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mixnet._columns.column import Rows
from mixnet._facts.fact import (
    MOST_EXCEPTIONS,
    Fact,
    Limits,
    Operand,
    between,
    is_date,
    is_numeric,
    step_of,
)
from mixnet._parallel import checkpoint
from mixnet._types import BoolArray, FloatArray

_SCREEN_ROWS = 300
_LEAST_OVERLAP = 0.02  # the share of rows that would break it, if the columns were independent
_NEAR = 2 / 3
_EVIDENCE = 6.0  # nats, besides the price of the pairs searched


@dataclass(frozen=True, eq=False)
class Order(Fact):
    low: int
    high: int

    @property
    def operands(self) -> tuple[Operand, ...]:
        return Operand(self.low), Operand(self.high)

    def broken(self, rows: Rows) -> BoolArray:
        high = rows.numbers(self.high)
        return rows.numbers(self.low) > high + 1e-15 * np.abs(high)

    def limits(self, j: int, rows: Rows) -> Limits:
        other, free = rows.numbers(self.low + self.high - j), np.full(len(rows), np.nan)
        return between(rows, j, *((free, other) if j == self.low else (other, free)))


def find_orders(rows: Rows) -> Iterator[Order]:
    numeric = [j for j in range(len(rows.columns)) if is_numeric(rows, j)]
    # Bits are ordered by any implication between them, which is a rule and no order.
    varied = np.array([rows.arity(j) != 2 for j in numeric], bool)
    dates = np.array([is_date(rows, j) for j in numeric], bool)
    x = np.array([rows.numbers(j) for j in numeric]).reshape(len(numeric), len(rows))
    some = x[:, :: 1 + len(rows) // _SCREEN_ROWS]
    shuffled, price = np.roll(some, some.shape[1] // 2, 1), math.log(len(numeric) ** 2 + 1)
    for a in np.flatnonzero(varied).tolist():
        checkpoint()
        above, known = (some[a] > some).sum(1), (~np.isnan(some[a] + some)).sum(1)
        overlaps = (some[a] > shuffled).any(1) | (known < _SCREEN_ROWS / 2)
        likely = (above <= 1 + 3 * MOST_EXCEPTIONS * known) & overlaps & (dates == dates[a])
        for b in np.flatnonzero(likely & varied).tolist():
            both = ~np.isnan(x[a] + x[b])
            low, high = x[a, both], x[b, both]
            exceptions, n = int((low > high).sum()), len(low)
            if n < 10 or exceptions > MOST_EXCEPTIONS * n or (low == high).all():
                continue
            chance = float(np.searchsorted(np.sort(high), low).sum()) / n
            if chance < max(
                _LEAST_OVERLAP * n, _EVIDENCE + price * (not dates[a]), 10 * exceptions
            ):
                continue
            step = min(step_of(rows, numeric[a]), step_of(rows, numeric[b]))
            sharp = _expected_crossings(low, high, step) > _EVIDENCE + price + 3 * exceptions
            sharp &= _reaches(low, high + step / 2)
            if (listed := bool(sharp or (dates[a] and n >= 30))) or not exceptions:
                yield Order(numeric[a], numeric[b], listed=listed)


def _expected_crossings(low: FloatArray, high: FloatArray, step: float) -> float:
    """How many rows would cross if the gap, or its logarithm's, were normal with its moments.

    Columns that are merely close cross at about that rate. A bound leaves a sharp edge.
    """
    gaps = [high - low + step / 2]
    if low.min() > 0 and high.min() > 0:
        gaps.append(np.log((high + step / 2) / low))
    clipped = [np.clip(gap, *np.quantile(gap, [0.01, 0.99])) for gap in gaps]
    return len(low) * min(float(ndtr(-gap.mean() / max(gap.std(), 1e-300))) for gap in clipped)


def _reaches(low: FloatArray, high: FloatArray) -> bool:
    """Whether amounts come near their bound. If not, the order may be an accident of units."""
    return bool(low.min() < 0 or np.quantile(low / np.maximum(high, 1e-150), 0.99) > _NEAR)
