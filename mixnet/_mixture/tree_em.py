"""EM on cuts through a multiresolution kd-tree (Moore 1999; Verbeek, Nunnink and Vlassis 2006).

A cell takes its responsibilities from its mean log density, so EM climbs a lower bound for any
cut. A cut is a flat array for the vector kernel, and is kept for many iterations.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mixnet._core.kdtree import Tree
from mixnet._mixture.bins import binned
from mixnet._mixture.em import ExactEM, Fit, Stop
from mixnet._mixture.value import Mixture

_TOLERANCE = 0.005  # of Moore's stopping rule
_MANY_ROWS = 200_000
_LEAVES = 16_384
_LONGEST_SPAN = 12  # iterations on one cut
_EXACT_PASSES = 5
_SETTLED = 0.005  # nats a row


class TreeEM:
    def __init__(self, exact: ExactEM, tolerance: float = _TOLERANCE) -> None:
        self._exact = exact
        n, d = exact.x.shape
        # In one or two dimensions, a finer cut costs little beside many rows.
        self._tolerance = tolerance * min(1, _MANY_ROWS / n) if d <= 2 else tolerance

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self._exact.x, self._exact.weights, max(8, len(self._exact.x) // _LEAVES))

    def summary(self) -> ExactEM | None:
        """In one dimension, a single fine cut serves every mixture."""
        return binned(self._exact) if self._exact.x.shape[1] == 1 else None

    def run(self, start: Mixture, stop: Stop) -> Fit:
        """Cut afresh, less often as the mixture settles, and finish with exact passes."""
        fit, history, span = Fit(start), tuple[float, ...](), 2
        before = stop.previous  # only the first iteration is compared with it
        stop = replace(stop, previous=-math.inf)
        while (left := stop.iterations - 1 - len(history)) > 0:
            cells = self._over_cut(fit.mixture)
            fit = cells.run(fit.mixture, replace(stop, iterations=min(span, left)))
            history, span = (*history, *fit.history), min(2 * span, _LONGEST_SPAN)
            if fit.timed_out or fit.converged:
                break
        # Where the cut hid something from EM, the exact likelihood jumps; go on until it settles.
        for _ in range(min(_EXACT_PASSES, stop.iterations - len(history))):
            last = self._exact.run(fit.mixture, replace(stop, iterations=1))
            jump = abs(last.log_likelihood - (history[-1] if history else before))
            history = (*history, last.log_likelihood)
            fit = Fit(last.mixture, history, fit.converged or jump < stop.tolerance, last.timed_out)
            if fit.timed_out or jump < max(stop.tolerance, _SETTLED):
                break
        return fit

    def _over_cut(self, mixture: Mixture) -> ExactEM:
        cut = self._tree.cut(mixture.full().packed, mixture.weights, self._tolerance)
        return replace(
            self._exact, x=cut[:, :-1], weights=np.ascontiguousarray(cut[:, -1]), cells=True
        )


def tree_pays(n: int, d: int, searching: bool) -> bool:
    """Whether the tree beats the exact pass.

    For a fixed k this is the crossover in docs/benchmarks.md. A search repays the build over many
    more iterations, but its larger mixtures need finer cuts; its limits are estimates.
    """
    least = (2_000, 30_000, 80_000, 200_000) if searching else (25_000,) * 4 + (70_000, 300_000)
    return d <= len(least) and n >= least[d - 1]
