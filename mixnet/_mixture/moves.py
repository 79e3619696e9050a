"""Ways to start a mixture, and to add and delete its components."""

from __future__ import annotations

import numpy as np
from sklearn.cluster import kmeans_plusplus

from mixnet._core import moves
from mixnet._mixture.em import ExactEM
from mixnet._mixture.value import Mixture
from mixnet._parallel import checkpoint
from mixnet._types import FloatArray

_LLOYD_ROUNDS = 8
_PROBES = 24
_FAINT = 1e-9  # a probe's weight


def clustered(
    rows: ExactEM, k: int, rng: np.random.Generator, centres: FloatArray | None = None
) -> Mixture:
    """A start from k-means on a standardised sample, or from the rows nearest given centres."""
    n, d = rows.x.shape
    pick = rng.choice(n, min(n, max(2000, 50 * k)), replace=False)
    weights = np.ones(len(pick)) if rows.weights is None else rows.weights[pick]
    x = rows.x[pick]
    origin, scale = x.mean(0), np.where(x.std(0) > 0, x.std(0), 1.0)
    x = (x - origin) / scale
    if centres is None:
        seed = int(rng.integers(2**31))
        means, rounds = (
            kmeans_plusplus(x, k, sample_weight=weights, random_state=seed)[0],
            _LLOYD_ROUNDS,
        )
    else:
        means, rounds = (centres - origin) / scale, 1
    for _ in range(rounds):
        checkpoint()
        labels = (x @ means.T - 0.5 * (means**2).sum(1)).argmax(1)
        counts = np.bincount(labels, weights, k)
        sums = np.column_stack([np.bincount(labels, weights * column, k) for column in x.T])
        means = np.where(counts[:, None] > 0, sums / np.maximum(counts, 1e-300)[:, None], means)
    # One row's worth of the pooled spread keeps a small cluster from starting singular.
    offsets = (x - means[labels]) * np.sqrt(weights / weights.mean())[:, None] * scale
    pooled = np.diag((offsets**2).mean(0) + 1e-6 * scale**2)
    counts = counts / weights.mean() + 1
    scatters = np.array([offsets[labels == c].T @ offsets[labels == c] for c in range(k)])
    covariances = (scatters + pooled) / counts[:, None, None] + rows.prior.ridge * np.eye(d)
    return Mixture(counts / counts.sum(), origin + means * scale, covariances)


def split(mixture: Mixture, count: int, rng: np.random.Generator) -> Mixture:
    """Split components, the heavy ones more often, side by side or into a core and a halo."""
    chosen = (rng.exponential(size=mixture.k) / mixture.weights).argsort()[:count]
    directions = rng.standard_normal((count, mixture.d))
    return Mixture(*moves.split(mixture, chosen, directions, rng.random(count) < 0.25))


def seed(mixture: Mixture, rows: ExactEM, rng: np.random.Generator) -> Mixture:
    """Add a component where the mixture most under-predicts the rows.

    Narrow probes sit on random rows with no weight. After one E step their counts compare
    the rows around them with what the mixture expects there.
    """
    k = mixture.k
    centres = np.ascontiguousarray(rows.x[rng.integers(len(rows.x), size=_PROBES)])
    shrinks = rng.uniform(0.05, 0.4, _PROBES) ** (2 / mixture.d)
    parts, mass = moves.probe(mixture, centres, shrinks, _FAINT)
    trial = Mixture(*parts)
    excess = rows.counts(trial)[k:] / _FAINT - 1
    best = (excess * np.sqrt(mass)).argmax()
    trial.weights[k + best] = min(max(excess[best] * mass[best], 0.2 * mass[best] + 1e-6), 0.3)
    keep = np.arange(k + _PROBES) < k
    keep[k + best] = True
    return trial.select(keep)


def merge(mixture: Mixture, rank: int) -> Mixture:
    """Merge the pair that loses `rank`-th least by it."""
    return Mixture(*moves.merge(mixture, rank))
