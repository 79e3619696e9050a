"""Gives much-repeated values their share of a density that is smooth at a larger scale.

Prices, fares and round numbers repeat. Within each narrow cell of a warp, a value that c of the
cell's N rows hold gets c / (N + a N + 1) of the cell, and the rest is spread as it was.
"""

from __future__ import annotations

import numpy as np

from mixnet._columns.recording import Recording
from mixnet._columns.warp import Warp
from mixnet._types import FloatArray

_PRIORS = np.array([0.02, 0.1, 0.3, 1, 3])[:, None]  # a; the best by leave-one-out is taken
_LEAST_GAIN = 0.01  # nats a row
_MOST_HEAPS = 1500
_MARGIN = 0.05  # the outer knots set the slope of the tails, and are left alone


def heaped(warp: Warp, recording: Recording, x: FloatArray, width: float) -> Warp:
    """The warp that a density sees, for cells of this `width` in its coordinate."""
    values, counts = np.unique(recording.piled(x), return_counts=True)
    middle, reach = recording.interval(values)
    if reach is None:
        return warp
    low, high = warp(middle - reach), warp(middle + reach)
    inner = (low > warp.z[0] + _MARGIN) & (high < warp.z[-1] - _MARGIN)
    middle, reach, counts, low, high = (a[inner] for a in (middle, reach, counts, low, high))
    least = max(2, np.sort(np.append(np.zeros(_MOST_HEAPS), counts))[-_MOST_HEAPS] + 1)
    if not (heap := (counts >= least) & (high - low > 1e-10)).any():
        return warp
    places, first, cell = np.unique(
        (low + high) // (2 * width), return_index=True, return_inverse=True
    )
    last = np.append(first[1:], len(cell)) - 1
    starts = np.clip(places * width, np.append(warp.z[0] + _MARGIN, high[last[:-1]]), low[first])
    ends = np.clip(
        (places + 1) * width, high[last], np.append(low[first[1:]], warp.z[-1] - _MARGIN)
    )
    rows, loose = np.bincount(cell, counts), np.bincount(cell, counts * ~heap)

    # With one row left out: its value's weight, as a multiple of what the smooth density gives it.
    others = (counts - 1) * (heap & (counts > least))
    own = others * (ends - starts)[cell] / np.maximum(high - low, 1e-300)
    prior = _PRIORS * rows[cell] + 1
    spread = loose[cell] + heap * counts - others - 1 + prior
    gains = np.log((own + spread) / (rows[cell] - 1 + prior)) @ counts
    if gains.max() < 5 + _LEAST_GAIN * len(x):
        return warp

    totals = rows + _PRIORS[gains.argmax()] * rows + 1
    edges = [(middle - reach)[heap], (middle + reach)[heap], warp.inverse(np.append(starts, ends))]
    knots = np.unique(np.concatenate([warp.x, *edges]))
    knots = knots[np.diff(warp(knots), prepend=-np.inf) > 1e-13]
    z = warp(knots)
    centres = (z[:-1] + z[1:]) / 2
    at, value = (np.maximum(np.searchsorted(a, centres) - 1, 0) for a in (starts, low))
    factors = np.where(
        (starts[at] < centres) & (centres < ends[at]), 1 - ((rows - loose) / totals)[at], 1
    )
    extra = heap * counts / totals[cell] * (ends - starts)[cell] / np.maximum(high - low, 1e-300)
    factors += np.where((low[value] < centres) & (centres < high[value]), extra[value], 0)
    rises = np.maximum(np.diff(z) * factors, 1e-13)
    return Warp(knots, z[0] + np.cumsum(np.append(0, rises)))
