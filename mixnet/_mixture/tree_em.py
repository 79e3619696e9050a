"""EM on cuts through a multiresolution kd-tree (Moore 1999; Verbeek, Nunnink and Vlassis 2006).

A cell takes its responsibilities from its mean log density, so EM climbs a lower bound for any
cut. A cut is a flat array for the vector kernel, and is kept for many iterations.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixnet._core.kdtree import Tree
from mixnet._mixture.em import ExactEM, Fit, Stop
from mixnet._mixture.value import Mixture

_TOLERANCE = 0.003  # of Moore's stopping rule
_LEAVES = 16_384
_EXACT_PASSES = 2


class TreeEM:
    def __init__(self, exact: ExactEM, tolerance: float = _TOLERANCE) -> None:
        self._exact = exact
        self._tolerance = tolerance
        self._tree = Tree(exact.x, exact.weights, max(8, len(exact.x) // _LEAVES))

    def run(self, start: Mixture, stop: Stop) -> Fit:
        """Cut afresh after 4, 8, 16, ... iterations as the mixture settles, and finish exactly."""
        fit, history, span = Fit(start), (), 4
        finish = min(_EXACT_PASSES, stop.iterations)
        while (left := stop.iterations - finish - len(history)) > 0:
            cells = self._over_cut(fit.mixture)
            fit = cells.run(fit.mixture, replace(stop, iterations=min(span, left)))
            history, span = (*history, *fit.history), 2 * span
            if fit.timed_out or (fit.converged and fit.iterations <= 4):
                break
        last = self._exact.run(fit.mixture, replace(stop, iterations=finish))
        return replace(last, history=(*history, *last.history), converged=fit.converged or last.converged)

    def _over_cut(self, mixture: Mixture) -> ExactEM:
        cut = self._tree.cut(mixture.packed, mixture.weights, self._tolerance)
        return replace(self._exact, x=cut[:, :-1], weights=np.ascontiguousarray(cut[:, -1]), cells=True)


def tree_pays(n: int, d: int) -> bool:
    """Whether the tree beats the exact pass, by the crossover in docs/benchmarks.md."""
    return d <= 4 and n >= 10_000 * 2**d
