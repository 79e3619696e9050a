"""Cells that stand in for the rows of one column, under any mixture that is worth its price."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixnet._mixture.em import ExactEM

_BINS = 256  # of equal count, up to _ORDINARY_ROWS; half as many again are of equal width
_ORDINARY_ROWS = 10_000  # with more, a smaller feature pays for a component, so bins multiply
_TAIL_GROWTH = 1.3  # of the counts of the bins, from either end inward


def binned(rows: ExactEM) -> ExactEM:
    """Runs of neighbouring rows, each as a cell with their mean, variance and total weight."""
    column, n = rows.x[:, 0].astype(np.float64), len(rows.x)
    if rows.weights is None:
        x, weights = np.sort(column), np.ones(n)
    else:
        order = column.argsort(kind="stable")
        x, weights = column[order], rows.weights[order]
    bins = int(_BINS * max(1, n / _ORDINARY_ROWS) ** 0.5)
    tail = (_TAIL_GROWTH ** np.arange(np.log(n / 8) / np.log(_TAIL_GROWTH))).astype(np.int64)
    marks = x[np.concatenate([np.arange(bins) * n // bins, tail, n - tail])]
    first, past = x.searchsorted(marks), x.searchsorted(marks, "right")
    edges = [
        first,
        past[past - first > 1],  # a repeated value has a cell to itself
        x.searchsorted(np.linspace(x[0], x[-1], bins // 2)),
    ]
    starts = np.unique(np.concatenate(edges))
    starts = starts[starts < n]
    sizes, counts = np.diff(starts, append=n), np.add.reduceat(weights, starts)
    offsets = x - x[starts].repeat(sizes)
    shifts = np.add.reduceat(weights * offsets, starts) / counts
    variances = np.add.reduceat(weights * (offsets - shifts.repeat(sizes)) ** 2, starts) / counts
    return replace(rows, x=np.array([x[starts] + shifts, variances]).T, weights=counts, cells=True)
