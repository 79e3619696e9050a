"""Increasing maps from a column's units to the coordinates in which nodes work."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from mixnet._core.warp import Knots
from mixnet._types import FloatArray
from mixnet._value import Value

_MAX_KNOTS = 1024
_LEAST_ROWS = 3  # between two knots


@dataclass(frozen=True, eq=False)
class Warp(Value):
    """Linear between knots. Past them it is logarithmic, so that no value is very far out."""

    x: FloatArray
    z: FloatArray

    @cached_property
    def knots(self) -> Knots:
        return Knots(self.x, self.z)

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.with_log_slope(x)[0]

    def with_log_slope(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.knots.forward(np.ascontiguousarray(x))

    def inverse(self, z: FloatArray) -> FloatArray:
        return self.knots.inverse(np.ascontiguousarray(z))

    def without(self, middles: FloatArray, reaches: FloatArray) -> Warp:
        """Nearly flat within reach of each middle, so that a density gives nothing there."""
        inner = (middles - reaches > self.x[0]) & (middles + reaches < self.x[-1])
        if not inner.any():
            return self
        middles, reaches = middles[inner], reaches[inner]
        x = np.union1d(self.x, np.concatenate([middles - reaches, middles + reaches]))
        x = x[np.diff(x, prepend=-np.inf) > 1e-6 * reaches.min()]
        flat = (np.abs((x[:-1] + x[1:]) / 2 - middles[:, None]) < reaches[:, None]).any(0)
        z = self(x)
        rises = np.maximum(np.diff(z) * np.where(flat, 1e-6, 1), 1e-13)
        return Warp(x, z[0] + np.cumsum(np.append(0, rises)))


def fence(ordered: FloatArray) -> tuple[float, float]:
    """The range of sorted values, less any that lie far beyond the middle 98%."""
    skip = 0 if len(ordered) < 10 else max(1, len(ordered) // 100)
    low, high = ordered[skip], ordered[-1 - skip]
    reach = 3 * (high - low) if high > low else math.inf
    return float(max(ordered[0], low - reach)), float(min(ordered[-1], high + reach))


def centre_and_scale(ordered: FloatArray) -> tuple[float, float]:
    """The mean and standard deviation, with outliers moved to the fence."""
    low, high = fence(ordered)
    unit = (np.clip(ordered, low, high) - low) / (high - low)
    return low + float(unit.mean()) * (high - low), float(unit.std()) * (high - low)


def plain_warp(ordered: FloatArray) -> Warp:
    """Standardisation, which keeps linear relations linear."""
    (low, high), (centre, scale) = fence(ordered), centre_and_scale(ordered)
    x = np.array([min(low, centre - 8 * scale), max(high, centre + 8 * scale)])
    return Warp(x, (x - centre) / scale)


def normal_warp(ordered: FloatArray, weights: FloatArray, edges: FloatArray) -> Warp:
    """The map that makes sorted values standard normal, with knots at the given `edges` too.

    Knots start evenly spaced in z. More go wherever the values bunch up between two of them.
    """
    n = len(ordered)
    if n < 20:
        return plain_warp(ordered)
    mass = np.cumsum(weights) / weights.sum()
    z = ndtri((n * mass[:-1] + 0.5) / (n + 1))  # of the gap after each value
    gaps = ordered[:-1] / 2 + ordered[1:] / 2
    even = np.linspace(z[1], z[-2], max(3, round(math.sqrt(n) / 3)))
    cuts = np.searchsorted(z, even[1:-1])
    after = np.searchsorted(ordered, edges) - 1
    inner = (after >= 0) & (after < n - 1)
    gaps[after[inner]] = edges[inner]
    cuts = np.unique(np.concatenate([[1, n - 3], cuts, after[inner]]))
    pending, kept = list(pairwise(cuts.tolist())), set(cuts.tolist())
    for low, high in pending:
        if len(kept) < _MAX_KNOTS and (cut := _best_cut(gaps, z, low, high, math.log(n) + 2)):
            kept.add(cut)
            pending += [(low, cut), (cut, high)]
    index = np.array(sorted(kept))
    index = index[
        (np.diff(gaps[index], prepend=-np.inf) > 0) & (np.diff(z[index], prepend=-np.inf) > 0)
    ]
    if len(index) < 2:
        return plain_warp(ordered)
    return Warp(*_with_outer_knots(ordered, gaps[index], z[index]))


def _best_cut(x: FloatArray, z: FloatArray, low: int, high: int, price: float) -> int | None:
    """The knot between two others that raises the likelihood most, if by more than `price`."""
    if high - low < 2 * _LEAST_ROWS or x[high] <= x[low]:
        return None
    cuts = np.arange(low + _LEAST_ROWS, high - _LEAST_ROWS + 1, 1 + (high - low) // 512)
    line = z[low] + (x[cuts] - x[low]) / (x[high] - x[low]) * (z[high] - z[low])
    whole = max(ndtr(z[high]) - ndtr(z[low]), 1e-300)
    expected = np.clip((ndtr(line) - ndtr(z[low])) / whole, 1e-9, 1 - 1e-9)
    seen = np.clip((ndtr(z[cuts]) - ndtr(z[low])) / whole, 1e-9, 1 - 1e-9)
    gain = seen * np.log(seen / expected) + (1 - seen) * np.log((1 - seen) / (1 - expected))
    return int(cuts[gain.argmax()]) if gain.max() * (high - low) > price else None


def _with_outer_knots(
    ordered: FloatArray, x: FloatArray, z: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The tails take their slope from the outer segments, so base that on a few more rows."""
    ends = []
    for side, inward in ((0, 1), (-1, -1)):
        anchor = ordered[side + inward * min(9, len(ordered) // 4)]
        rise = abs(z[side] - np.interp(anchor, x, z))
        run = abs(x[side] - anchor) / rise if rise > 0 else (x[-1] - x[0]) / (z[-1] - z[0])
        ends.append(x[side] - inward * max(0.1 * run, 4 * abs(np.spacing(x[side]))))
    return np.array([ends[0], *x, ends[1]]), np.array([z[0] - 0.1, *z, z[-1] + 0.1])
