"""Where a column's times fall in the week, and what they say of the date and the hour."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import xlogy

from mixnet._columns.rulers import DAY, Months, first_day, month_of
from mixnet._types import FloatArray

WEEK = 7 * DAY
_MONDAY = 4 * DAY  # the first of 1970
_SLOT = 300.0  # seconds; a day's profile changes only on these, and around a pile
_CLOSED = 12  # a stretch with no row is closed if an even spread would give it this many

Part = Literal["year", "month", "day", "weekday", "hour", "date"]


@dataclass(frozen=True, eq=False)
class Calendar:
    """Reads a column's values as local times.

    `busy` is time as the column's rows feel it: it runs fast in busy hours, and stands still in
    closed ones. A density that is smooth in it repeats the week's pattern in real time.
    """

    epoch: float  # seconds from 1970, on the wall clock, at the value 0
    unit: float  # seconds in one of the column's units
    step: float  # seconds
    span: float  # seconds that the training rows cover
    week: FloatArray  # (2, knots): seconds from Monday, and busy seconds by then; empty if even
    months: Months | None = None  # if the values count months of equal length

    def seconds(self, x: FloatArray) -> FloatArray:
        return (self.months.backward(x) if self.months else x * self.unit) + self.epoch

    def from_seconds(self, seconds: FloatArray) -> FloatArray:
        x = np.clip(seconds - self.epoch, -1e14, 1e14)
        return self.months.forward(x) if self.months else x / self.unit

    def part(self, x: FloatArray, name: Part) -> FloatArray:
        """Weekdays count from Monday as 0, and a date is its midnight's seconds from 1970."""
        days, rest = np.divmod(np.nan_to_num(self.seconds(x)) + 1e-6, DAY)
        if name in ("year", "month", "day"):
            month = month_of(days)
            found = {"year": month // 12 + 1970, "month": month % 12 + 1}.get(name)
            found = days - first_day(month) + 1 if found is None else found
        else:
            found = {"weekday": (days + 3) % 7, "hour": rest // 3600, "date": days * DAY}[name]
        return found + 0 * x

    def busy(self, x: FloatArray) -> FloatArray:
        return self._follow(np.clip(x, -1e15, 1e15), *self.week)

    def from_busy(self, busy: FloatArray) -> FloatArray:
        return self._follow(np.clip(busy, -1e15, 1e15), *self.week[::-1])

    def _follow(self, x: FloatArray, source: FloatArray, target: FloatArray) -> FloatArray:
        # A value stands for the step around it, and the profile for the step that follows it.
        phase = (self.epoch - _MONDAY + self.step / 2) % WEEK
        weeks, rest = np.divmod(x * self.unit + phase, WEEK)
        return (weeks * WEEK + np.interp(rest, source, target) - phase) / self.unit


def find_calendar(
    x: FloatArray, epoch: float, unit: float, step: float, months: Months | None
) -> Calendar:
    """`step` is in the column's units."""
    span, step = float(np.ptp(x)) * unit, step * unit
    week = np.empty((2, 0))
    if not months and span >= 3 * DAY and (step < _SLOT or DAY % step == 0):
        week = _profile((x * unit + epoch - _MONDAY + 1e-6) % WEEK, step, _exposure(x, epoch, unit))
    return Calendar(epoch, unit, step, span, week, months)


def _exposure(x: FloatArray, epoch: float, unit: float) -> FloatArray:
    """How often each weekday occurs among the days that the rows span."""
    first, last = (np.quantile(x, [0.001, 0.999]) * unit + epoch - _MONDAY) // DAY
    return (last - np.arange(7)) // 7 - (first - 1 - np.arange(7)) // 7  # type: ignore[no-any-return]


def _profile(times: FloatArray, step: float, exposure: FloatArray) -> FloatArray:
    """A weight for each weekday, times one profile of the day, or two if weekends differ."""
    days, clock = np.divmod(times, DAY)
    weights = _weekday_weights(np.bincount(days.astype(np.int64), minlength=7), exposure)
    edges, shares, score = _day_profile(clock, step)
    profiles = [(edges, shares)] * 7
    if min((days < 5).sum(), (days >= 5).sum()) >= 50:
        work, rest = _day_profile(clock[days < 5], step), _day_profile(clock[days >= 5], step)
        if work[2] + rest[2] > score + 3:
            profiles = [work[:2]] * 5 + [rest[:2]] * 2
    if np.ptp(weights) == 0 and all(len(shares) == 1 for _, shares in profiles):
        return np.empty((2, 0))
    ends = np.concatenate([[0.0], *(day * DAY + p[0][1:] for day, p in enumerate(profiles))])
    busy = np.cumsum(np.concatenate([[0.0], *map(np.multiply, weights, (p[1] for p in profiles))]))
    return np.array([ends, busy / busy[-1] * WEEK])


def _weekday_weights(counts: np.ndarray, exposure: FloatArray) -> FloatArray:
    if exposure.min() < 2:
        return np.ones(7)
    expected = counts.sum() * exposure / exposure.sum()
    if xlogy(counts, counts / expected).sum() < 3 + 2 * math.log(counts.sum()):
        return np.ones(7)
    closed = (counts == 0) & (expected[counts == 0].sum() >= _CLOSED)
    return np.where(closed, 0.0, (counts + 0.5) / exposure)


def _day_profile(clock: FloatArray, step: float) -> tuple[FloatArray, FloatArray, float]:
    """The edges and shares of the histogram with the best penalised likelihood, and that score.

    It is found by dynamic programming, as in Bayesian blocks (Scargle et al. 2013).
    """
    values, counts = np.unique(clock, return_counts=True)
    piles = values[counts >= max(10, len(clock) / 100)] if step < _SLOT else np.empty(0)
    slots = np.arange(0, DAY + 1, max(step, _SLOT))
    edges = np.concatenate([slots, piles - 1e-6, piles - 1e-6 + max(step, 1e-2)])
    edges = np.unique(np.clip(edges.round(3), 0, DAY))
    below = np.searchsorted(np.sort(clock), edges)
    price = math.log(len(edges)) + 2
    best, start = np.zeros(len(edges)), np.zeros(len(edges), np.int64)
    for end in range(1, len(edges)):
        inside = below[end] - below[:end]
        scores = best[:end] + xlogy(inside, inside / len(clock) / (edges[end] - edges[:end]))
        start[end] = scores.argmax()
        best[end] = scores[start[end]] - price
    kept = [len(edges) - 1]
    while kept[0]:
        kept.insert(0, int(start[kept[0]]))
    edges, inside = edges[kept], np.diff(below[kept])
    closed = (inside == 0) & (len(clock) * np.diff(edges)[inside == 0].sum() / DAY >= _CLOSED)
    shares = np.where(closed, 0.0, inside + 0.5)
    return edges, shares / shares.sum(), float(best[-1])
