"""Ways to add and delete a mixture's components. Each keeps the form of its covariances."""

from __future__ import annotations

import numpy as np

from mixnet._core import moves
from mixnet._mixture.em import ExactEM
from mixnet._mixture.value import Mixture

_PROBES = 24
_FAINT = 1e-9  # a probe's weight


def split(mixture: Mixture, count: int, rng: np.random.Generator) -> Mixture:
    """Split components, the heavy ones more often, side by side or into a core and a halo."""
    chosen = (rng.exponential(size=mixture.k) / mixture.weights).argsort()[:count]
    directions = rng.standard_normal((count, mixture.d))
    nested = rng.random(count) < 0.25
    return mixture.constrained(*moves.split(mixture.loosened(), chosen, directions, nested))


def seed(mixture: Mixture, rows: ExactEM, rng: np.random.Generator) -> Mixture:
    """Add a component where the mixture most under-predicts the rows.

    Narrow probes sit on random rows with no weight. After one E step their counts compare
    the rows around them with what the mixture expects there.
    """
    k, loose = mixture.k, mixture.loosened()
    if rows.cells and rows.weights is not None:  # a cell is as likely as all of its rows
        totals = rows.weights.cumsum()
        picks = totals.searchsorted(totals[-1] * rng.random(_PROBES))
    else:
        picks = rng.integers(len(rows.x), size=_PROBES)
    centres = np.ascontiguousarray(rows.x[picks, : mixture.d], np.float64)
    shrinks = rng.uniform(0.05, 0.4, _PROBES) ** (2 / mixture.d)
    parts, mass = moves.probe(loose, centres, shrinks, _FAINT)
    trial = type(loose)(*parts)
    excess = rows.counts(trial)[k:] / _FAINT - 1
    best = (excess * np.sqrt(mass)).argmax()
    trial.weights[k + best] = min(max(excess[best] * mass[best], 0.2 * mass[best] + 1e-6), 0.3)
    keep = np.arange(k + _PROBES) < k
    keep[k + best] = True
    grown = trial.select(keep)
    return mixture.constrained(grown.weights, grown.means, grown.covariances)


def merge(mixture: Mixture, rank: int) -> Mixture:
    """Merge the pair that loses `rank`-th least by it."""
    return mixture.constrained(*moves.merge(mixture.loosened(), rank))
