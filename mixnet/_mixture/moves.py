"""Ways to start a mixture, and to add and delete its components."""

from __future__ import annotations

import numpy as np
from sklearn.cluster import kmeans_plusplus

from mixnet._mixture.em import ExactEM
from mixnet._mixture.value import Mixture
from mixnet._parallel import checkpoint
from mixnet._types import FloatArray

_LLOYD_ROUNDS = 8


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
    chosen = np.argsort(rng.exponential(size=mixture.k) / mixture.weights)[:count]
    covariances = mixture.covariances[chosen]
    direction = rng.standard_normal((count, mixture.d, 1))
    direction /= np.sqrt((direction**2).sum(1, keepdims=True))
    nested = rng.random((count, 1, 1)) < 0.25
    shift = np.where(nested, 0.3, 0.8) * (np.linalg.cholesky(covariances) @ direction)
    covariances = covariances - shift * shift.mT
    order = np.concatenate([np.arange(mixture.k), chosen])
    result = Mixture(mixture.weights[order], mixture.means[order], mixture.covariances[order])
    for half, sign in ((chosen, 1), (slice(mixture.k, None), -1)):
        result.weights[half] /= 2
        result.means[half] += sign * shift[..., 0]
        result.covariances[half] = covariances * (1 + 0.7 * sign * nested)
    return result


def seed(mixture: Mixture, rows: ExactEM, rng: np.random.Generator) -> Mixture:
    """Add a component where the mixture most under-predicts the rows.

    Narrow candidates sit on random rows with no weight. After one E step their counts compare
    the rows around them with what the mixture expects there.
    """
    tries, k = 24, mixture.k
    centres = np.ascontiguousarray(rows.x[rng.integers(len(rows.x), size=tries)])
    owners = mixture.responsibilities(centres).argmax(1)
    shrink = rng.uniform(0.05, 0.4, tries) ** (2 / mixture.d)
    covariances = mixture.covariances[owners] * shrink[:, None, None]
    faint = 1e-9
    trial = Mixture(
        np.concatenate([mixture.weights, np.full(tries, faint)]),
        np.concatenate([mixture.means, centres]),
        np.concatenate([mixture.covariances, covariances]),
    )
    excess = rows.counts(trial)[k:] / faint - 1
    mass = np.exp(
        np.minimum(
            mixture.log_density(centres) + 0.5 * np.linalg.slogdet(4 * np.pi * covariances)[1], 0
        )
    )
    best = np.argmax(excess * np.sqrt(mass))
    trial.weights[k + best] = np.clip(excess[best] * mass[best], 0.2 * mass[best] + 1e-6, 0.3)
    keep = np.arange(k + tries) < k
    keep[k + best] = True
    return trial.select(keep)


def merge(mixture: Mixture, rank: int) -> Mixture:
    """Merge the pair whose merging costs `rank`-th least, by Runnalls' bound on the divergence."""
    a, b = np.nonzero(np.arange(mixture.k)[:, None] < np.arange(mixture.k))
    w, means, covariances = mixture.weights, mixture.means, mixture.covariances
    total = w[a] + w[b]
    share = (w[b] / total)[:, None, None]
    gap = (means[b] - means[a])[..., None]
    merged = (1 - share) * (covariances[a] + share * gap * gap.mT) + share * covariances[b]
    own = w * np.linalg.slogdet(covariances)[1]
    costs = total * np.linalg.slogdet(merged)[1] - own[a] - own[b]
    pair = np.argsort(costs, kind="stable")[min(rank, len(costs) - 1)]
    result = Mixture(w.copy(), means.copy(), covariances.copy())
    result.weights[a[pair]] = total[pair]
    result.means[a[pair]] += (share * gap)[pair, :, 0]
    result.covariances[a[pair]] = merged[pair]
    return result.select(np.arange(mixture.k) != b[pair])
