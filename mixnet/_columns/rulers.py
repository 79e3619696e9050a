"""Rescalings that put times, and the integers that spell them, on an even grid.

A ruler is increasing. `forward` is applied when a table is encoded, and `backward` undoes it.
"""

from __future__ import annotations

import bisect
import datetime
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mixnet._columns.zones import find_zone
from mixnet._types import FloatArray

DAY = 86_400.0
_MONTH = 2_629_746.0  # seconds, on average
_YEAR = 12 * _MONTH
_ZONE_YEARS = 30  # either side of the training rows, in which clock changes are known

Spelling = Literal["YYYYMMDD", "YYYYMM", "HHMM", "HHMMSS"]


@dataclass(frozen=True)
class LocalTime:
    """Wall-clock time. An hour that the clocks repeat comes back as its first passing."""

    changes: tuple[float, ...]  # the instants at which the clocks change
    shifts: tuple[float, ...]  # what is added before, between and after them

    def forward(self, x: FloatArray) -> FloatArray:
        return x + np.take(self.shifts, np.searchsorted(self.changes, x, "right"))  # type: ignore[no-any-return]

    def backward(self, x: FloatArray) -> FloatArray:
        period = np.searchsorted(np.add(self.changes, self.shifts[:-1]), x, "right")
        # A time that the clocks skipped becomes the instant of the change.
        starts = np.append(-np.inf, self.changes)
        return np.maximum(x - np.take(self.shifts, period), starts[period])  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Months:
    """Months of equal length, for times that keep one place in the month."""

    lead: float  # x + lead counts seconds from 1970, and falls on a month's start
    first: int  # the month in which x is 0, from January 1970

    def forward(self, x: FloatArray) -> FloatArray:
        t = np.nan_to_num(x) + self.lead
        month = month_of(t / DAY)
        start, end = first_day(month) * DAY, first_day(month + 1) * DAY
        return (month - self.first + (t - start) / (end - start)) * _MONTH + 0 * x

    def backward(self, x: FloatArray) -> FloatArray:
        month, part = np.divmod(np.nan_to_num(x) / _MONTH + self.first, 1)
        start, end = first_day(month) * DAY, first_day(month + 1) * DAY
        return start + part * (end - start) - self.lead + 0 * x


@dataclass(frozen=True)
class Spelled:
    """Integers such as 20240131 or 1745, as days from 1970, months, minutes or seconds."""

    spelling: Spelling

    def forward(self, x: FloatArray) -> FloatArray:
        """NaN where an integer spells nothing."""
        known = np.clip(np.nan_to_num(x), -1, 1e8)
        rest, low = np.divmod(known, 100)
        high, middle = np.divmod(rest, 100)
        if self.spelling == "YYYYMMDD":
            counted = first_day((high - 1970) * 12 + middle - 1) + low - 1
        elif self.spelling == "YYYYMM":
            counted = rest * 12 + low - 1
        else:
            counted = (high * 60 + middle) * 60 + low
        least, most = self.limits
        valid = (self.backward(counted) == x) & (least <= counted) & (counted <= most)
        return np.where(valid, counted, np.nan)

    def backward(self, x: FloatArray) -> FloatArray:
        whole = np.rint(np.nan_to_num(x))
        if self.spelling == "YYYYMMDD":
            month = month_of(whole)
            spelled = (month // 12 + 1970) * 10_000 + (month % 12 + 1) * 100
            spelled += whole - first_day(month) + 1
        elif self.spelling == "YYYYMM":
            spelled = whole // 12 * 100 + whole % 12 + 1
        else:
            spelled = whole // 3600 * 10_000 + whole // 60 % 60 * 100 + whole % 60
        return spelled + 0 * x

    def nearest(self, spelled: float) -> float:
        """The count of any number: halfway between its valid neighbours, if it is not valid."""
        counts = range(int(self.limits[0]), int(self.limits[1]) + 1)
        place = bisect.bisect_left(counts, spelled, key=lambda c: self.backward(np.array([c]))[0])
        exact = self.forward(np.array([spelled]))[0]
        return float(counts[0] + place - 0.5 * np.isnan(exact))

    @property
    def limits(self) -> tuple[float, float]:
        """Of the counted values: the years 1000 to 9999, or one day."""
        return {
            "YYYYMMDD": (-354_285.0, 2_932_896.0),
            "YYYYMM": (12_000.0, 119_999.0),
            "HHMM": (0.0, 1440.0),
            "HHMMSS": (0.0, DAY),
        }[self.spelling]


Ruler = LocalTime | Months | Spelled


def month_of(days: FloatArray) -> FloatArray:
    """Both count from the start of 1970."""
    whole = np.clip(np.floor(days), -1e9, 1e9).astype(np.int64)
    return whole.astype("M8[D]").astype("M8[M]").astype(np.float64)


def first_day(months: FloatArray) -> FloatArray:
    whole = np.clip(months, -1e8, 1e8).astype(np.int64)
    return whole.astype("M8[M]").astype("M8[D]").astype(np.float64)


def find_spelling(values: FloatArray) -> Spelled | None:
    """From distinct whole numbers. There must be enough of them to rule out chance."""
    years = {"YYYYMMDD": values // 10_000, "YYYYMM": values // 100}
    for spelling in ("YYYYMMDD", "YYYYMM", "HHMM", "HHMMSS"):
        ruler = Spelled(spelling)
        if spelling in years:
            likely = len(values) > 12 and years[spelling][0] > 1800 and years[spelling][-1] < 2200
        else:
            # Two in five other integers fail. Multiples of 50 do not, so they prove nothing.
            telling = values[(values >= 100) & (values % 50 != 0)]
            likely = len(telling) >= 24 and len(np.unique(telling // 100)) >= 4
        if likely and not np.isnan(ruler.forward(values)).any():
            return ruler
    return None


def find_months(x: FloatArray, epoch: float) -> Months | None:
    """From distinct times that all lie as far from their month's start, or from its end."""
    month = month_of((x + epoch) / DAY)
    for later in (0, 1):
        leads = first_day(month + later) * DAY - x
        if len(x) >= 4 and np.ptp(leads) < 1e-3:
            return Months(float(leads[0]), int(month[0]) + later)
    return None


def find_local_time(zone: str, origin: float, span: float) -> tuple[float, LocalTime | None]:
    """The zone's offset from UTC at `origin`, and a ruler if its clocks ever change."""
    clock = find_zone(zone)

    def offset(second: float) -> float:
        moment = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(0, second)
        return (moment.astimezone(clock).utcoffset() or datetime.timedelta()).total_seconds()

    ends = np.clip([origin - _ZONE_YEARS * _YEAR, origin + span + _ZONE_YEARS * _YEAR], -3e9, 8e9)
    probes = np.arange(ends[0] // 1, ends[1], 14 * DAY).tolist() or [float(ends[0])]
    own, changes, offsets = offset(float(np.clip(origin, *ends))), [], [offset(probes[0])]
    for high in probes[1:]:
        if offset(high) != offsets[-1]:
            low = high - 14 * DAY
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == offsets[-1] else (low, middle)
            changes.append(high - origin)
            offsets.append(offset(high))
    return own, LocalTime(tuple(changes), tuple(o - own for o in offsets)) if changes else None
