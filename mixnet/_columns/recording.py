"""How a continuous column was recorded: its step, its piles and its bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixnet._columns.warp import centre_and_scale, fence
from mixnet._parallel import blocks
from mixnet._types import BoolArray, FloatArray, IndexArray

_MAX_PILES = 1000


@dataclass(frozen=True, eq=False)
class Recording:
    """A recorded value stands for an interval: its step, or the width of the pile it is in."""

    origin: float  # values lie at origin + step * integer
    step: float  # 0 if there is none
    decimals: int | None  # set when rounding to these digits gives the recorded values exactly
    piles: FloatArray  # much-repeated values, sorted
    reaches: FloatArray  # half the width of each pile's interval
    low: float  # values stay within these limits, unless their parents lead them further
    high: float
    floor: float = -math.inf  # and they never pass these bounds
    ceiling: float = math.inf
    shifts: FloatArray | None = None  # from each pile to its interval's middle, if they differ

    def interval(self, x: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """The middle and half-width of each value's interval; None if all are points."""
        if not len(self.piles):
            return x, np.full(len(x), self.step / 2) if self.step else None
        pile, inside = self._pile(x)
        return (
            np.where(inside, self._middles[pile], x),
            np.where(inside, self.reaches[pile], self.step / 2),
        )

    @cached_property
    def _middles(self) -> FloatArray:
        return self.piles if self.shifts is None else self.piles + self.shifts

    def _pile(self, x: FloatArray) -> tuple[IndexArray, BoolArray]:
        pile = np.minimum(np.searchsorted(self._middles + self.reaches, x), len(self.piles) - 1)
        return pile, np.abs(x - self._middles[pile]) <= self.reaches[pile] * (1 + 1e-12)

    def piled(self, x: FloatArray) -> FloatArray:
        """Each value, or the pile whose interval it is in."""
        if not len(self.piles):
            return x
        pile, inside = self._pile(x)
        return np.where(inside, self.piles[pile], x)

    def spread(self, x: FloatArray, uniform: FloatArray) -> FloatArray:
        """Move each value to a point of its interval, so that no component collapses on a tie."""
        middle, reach = self.interval(x)
        return x if reach is None else middle + reach * (2 * uniform - 1)

    def snap(self, x: FloatArray) -> FloatArray:
        """The values that would have been recorded."""
        if self.step:
            x = self.origin + self.step * np.rint((x - self.origin) / self.step)
            x = x if self.decimals is None else np.round(x, self.decimals) + 0.0
        return self.piled(x)

    def enclose(self, low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The ends of the intervals of the recordable values from low to high."""
        ends = []
        for end, inward in ((low, 1), (high, -1)):
            middle, reach = self.interval(value := self.snap(np.clip(end, -1e150, 1e150)))
            if reach is not None:
                # A hair inside, so that no point of the range snaps to a value beyond it.
                outward = np.where(inward * (value - end) >= -1e-6 * reach, 1, -1)
                end = np.where(np.isinf(end), end, middle - inward * reach * (outward - 1e-9))
            ends.append(end)
        return ends[0], ends[1]

    @cached_property
    def ends(self) -> tuple[float, float]:
        """Of the intervals of the values within the bounds."""
        low, high = self.enclose(np.array([self.floor]), np.array([self.ceiling]))
        return float(low[0]), float(high[0])

    def without_piles(self, dropped: BoolArray) -> Recording:
        shifts = None if self.shifts is None else self.shifts[~dropped]
        return replace(
            self, piles=self.piles[~dropped], reaches=self.reaches[~dropped], shifts=shifts
        )

    def closed(self, values: FloatArray, states: FloatArray) -> Recording:
        """In which nothing but these values is recorded: their intervals meet.

        A state keeps to its own step, where an ordinary neighbour can take the rest.
        """
        gaps = np.diff(values)
        if self.step:  # between two steps
            gaps = self.step * (2 * np.floor((gaps / self.step - 0.99) / 2) + 1)
        edges = values[:-1] + gaps / 2
        outer, state = self.step / 2 or float(gaps.min()) / 2, np.isin(values, states)
        edges = np.where(state[:-1] & ~state[1:], values[:-1] + outer, edges)
        edges = np.where(state[1:] & ~state[:-1], values[1:] - outer, edges)
        edges = np.concatenate([[values[0] - outer], edges, [values[-1] + outer]])
        reaches = np.diff(edges) / 2
        shifts = edges[:-1] + reaches - values
        return replace(
            self,
            piles=values,
            reaches=reaches,
            shifts=shifts,
            low=float(values[0]),
            high=float(values[-1]),
        )


def find_recording(
    ordered: FloatArray, limits: tuple[float, float], zero: float | None = 0.0
) -> Recording:
    """From sorted values, not all equal, that can never pass `limits`.

    Values that all lie on one side of `zero` keep to that side.
    """
    values, counts = np.unique(ordered, return_counts=True)
    origin = float(values[np.abs(values).argmin()])
    step, decimals = _find_step(values, origin, len(ordered))
    scale = centre_and_scale(ordered)[1]
    heavy = counts >= max(4, len(ordered) // 2000)
    piles, reaches = _find_piles(values, np.flatnonzero(heavy), counts, step, scale)
    floor, ceiling = limits
    if zero is not None and (least := values[0] - zero) >= 0:
        floor = max(floor, zero + (min(least, step) or least * 1e-3))
    if zero is not None and (most := values[-1] - zero) <= 0:
        ceiling = min(ceiling, zero + (max(most, -step) or most * 1e-3))
    inner = fence(ordered)
    span = inner[1] - inner[0]
    low = values[0] if heavy[0] else max(values[0] - span, floor)
    high = values[-1] if heavy[-1] else min(values[-1] + span, ceiling)
    if step:
        low = origin + step * math.ceil((low - origin) / step - 0.01)
        high = origin + step * math.floor((high - origin) / step + 0.01)
        if decimals is not None:
            low, high = round(low, decimals) + 0.0, round(high, decimals) + 0.0
    bounds = float(min(floor, low)), float(max(ceiling, high))
    return Recording(origin, step, decimals, piles, reaches, float(low), float(high), *bounds)


def _find_step(values: FloatArray, origin: float, n: int) -> tuple[float, int | None]:
    """The coarsest grid that holds every value: a decimal one, or that of the smallest gap."""
    largest = np.abs(values).max()
    noise = 2 * float(np.spacing(largest))
    single = largest < 1e38 and bool((values.astype(np.float32) == values).all())
    whole = bool((values == np.rint(values)).all())
    blur = float(np.spacing(np.float32(largest))) if single and not whole else noise
    gap = float(np.diff(values).min())
    first = -math.floor(math.log10(gap + blur))
    for decimals in range(first if n >= 30 else max(first, 0) if whole else first, first + 17):
        unit = 10.0**-decimals if abs(decimals) < 290 else 0.0
        if unit < 3 * blur or (2 * blur / unit) ** (len(values) - 1) > 1e-4:
            break  # a fit to so fine a grid could be chance
        if _on_grid(values - origin, unit, blur):
            ticks = np.rint((values - origin) / unit).astype(np.int64)
            step = unit * int(np.gcd.reduce(ticks)) if n >= 30 else unit
            exact = abs(decimals) <= 22 and _on_grid(values, unit, blur)
            return (round(step, decimals), max(decimals, 0)) if exact else (step, None)
    if len(values) > 2 and gap > 100 * noise:
        # Each span measured pins the step down well enough to count the steps in a longer one.
        for offset in _doubling_spans(values, origin):
            gap = float(offset / max(1, round(offset / gap)))
        if _on_grid(values - origin, gap, 2 * noise):
            return gap, None
    return (1.0, 0) if whole and largest < 2**52 else (0.0, None)


def _doubling_spans(values: FloatArray, origin: float) -> FloatArray:
    """The longest distance from the origin under each power of two."""
    spans = values - origin
    np.abs(spans, out=spans).sort()
    powers = np.ldexp(2.0, np.arange(*np.frexp(spans[[1, -1]])[1], dtype=np.intc) - 1)
    return np.unique(np.append(spans[np.searchsorted(spans, powers) - 1], spans[-1]))


def _on_grid(offsets: FloatArray, unit: float, noise: float) -> bool:
    parts = (offsets[part] for part in (slice(64), *blocks(len(offsets), 65_536)))
    return all((np.abs(part - unit * np.rint(part / unit)) <= noise).all() for part in parts)


def _find_piles(
    values: FloatArray, heavy: IndexArray, counts: IndexArray, step: float, scale: float
) -> tuple[FloatArray, FloatArray]:
    """A pile reaches halfway to its nearest neighbour, within limits set by the column's scale."""
    heavy = np.sort(heavy[np.argsort(-counts[heavy], kind="stable")[:_MAX_PILES]])
    if not len(heavy):
        return np.empty(0), np.empty(0)
    widths = np.clip(_nearest_gaps(values)[heavy], 1e-3 * scale, 0.1 * scale)
    widths = np.minimum(widths, np.maximum(_room(values, heavy, counts), 1e-7 * scale))
    widths = np.minimum(widths, _nearest_gaps(values[heavy]))
    if step:  # a whole number of steps on each side
        widths = step * (2 * np.floor((widths / step - 1) / 2 + 0.01) + 1)
    wide = widths > 1.5 * step
    return values[heavy][wide], widths[wide] / 2


def _room(values: FloatArray, heavy: IndexArray, counts: IndexArray) -> FloatArray:
    """How far each pile can reach before it takes in enough other rows to swell its share."""
    ends = np.cumsum(counts)
    spare = np.minimum(counts[heavy] // 10, ends[-1] // 400)
    padded = np.concatenate([[-np.inf], values, [np.inf]])
    below = np.searchsorted(np.append(0, ends), ends[heavy] - counts[heavy] - spare)
    above = np.searchsorted(ends, ends[heavy] + spare, "right") + 1
    return np.asarray(np.minimum(values[heavy] - padded[below], padded[above] - values[heavy]))


def _nearest_gaps(values: FloatArray) -> FloatArray:
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])
