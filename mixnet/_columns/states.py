"""Finds the values that are states of their own: zeros, caps, sentinels and repeated rows."""

from __future__ import annotations

import numpy as np

from mixnet._columns.warp import fence
from mixnet._types import BoolArray, FloatArray, IndexArray

_LEAST_ROWS = 5
_SENTINEL_ROWS = 3
_SHARE = 0.01  # of the rows, for a pile that is no sentinel
_FEW = 4  # more piles than this are a taste for round numbers, which the warp captures
_LARGE_SHARE = 0.05  # even then, a pile this large is a state
_MOST = 7
_MOST_CLOSED = 1000
_NEW_VALUES = 0.015


def standing_out(ordered: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
    """The values that far more rows hold than the steps beside them, and their shares."""
    values, counts = np.unique(ordered, return_counts=True)
    adjacent = np.diff(values) < 1.5 * step
    beside = np.maximum(np.append(0, counts[:-1] * adjacent), np.append(counts[1:] * adjacent, 0))
    out = (counts >= _LEAST_ROWS) & (counts > 2.5 * beside + 4 * np.sqrt(beside))
    return values[out], counts[out] / len(ordered)


def find_states(ordered: FloatArray, step: float) -> FloatArray:
    """From sorted values; the states come sorted."""
    values, shares = standing_out(ordered, step)
    large = shares >= _SHARE
    if large.sum() > _FEW:
        ends = (values == 0) | (values == ordered[0]) | (values == ordered[-1])
        large &= (shares >= _LARGE_SHARE) | ends
    ends = ordered[[0, -1]]
    counts = np.searchsorted(ordered, ends, "right") - np.searchsorted(ordered, ends)
    sentinels = ends[(counts >= _SENTINEL_ROWS) & _far(ordered, ends, counts)]
    kept = values[large][np.argsort(-shares[large], kind="stable")[:_MOST]]
    return np.union1d(kept, sentinels)


def _far(ordered: FloatArray, ends: FloatArray, counts: IndexArray) -> BoolArray:
    """Whether each end is a sentinel: far outside the range of the other values."""
    rest = ordered[counts[0] : len(ordered) - counts[1]]
    if len(rest) < 20:
        return np.zeros(2, bool)
    low, high = fence(rest)
    return np.asarray((ends < low - (high - low)) | (ends > high + (high - low)))


def closed_values(ordered: FloatArray, step: float) -> FloatArray:
    """The values, if they are a list such as a tariff, with no others between them; or none.

    The share of rows whose value occurs once is the chance of a new one (Good 1953).
    """
    values, counts = np.unique(ordered, return_counts=True)
    few = len(values) <= min(_MOST_CLOSED, len(ordered) / 8)
    if not few or (counts == 1).sum() > _NEW_VALUES * len(ordered):
        return np.empty(0)
    # On a grid, most steps among the usual values must be skipped.
    usual = values[counts >= _LEAST_ROWS]
    if len(usual) < 2 or (step and np.median(np.diff(usual)) < 1.5 * step):
        return np.empty(0)
    return values
