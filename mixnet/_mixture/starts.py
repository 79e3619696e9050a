"""Mixtures of a given size for EM to start from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from sklearn.cluster import KMeans, kmeans_plusplus
from threadpoolctl import threadpool_limits

from mixnet._mixture.em import ExactEM
from mixnet._mixture.value import Mixture, RowArray
from mixnet._parallel import checkpoint
from mixnet._types import FloatArray, IndexArray

_LLOYD_ROUNDS = 8
_EMPTY = 1e-15  # the count of a component that starts with no rows

_Groups = Iterable[tuple[IndexArray | slice, FloatArray]]  # each component's rows, and their shares


def _scatter(offsets: RowArray, kind: type[Mixture]) -> FloatArray:
    return np.asarray((offsets**2).sum(0) if kind.axis_aligned else offsets.T @ offsets)


def _diagonal(variances: FloatArray, kind: type[Mixture]) -> FloatArray:
    return variances if kind.axis_aligned else np.diag(variances)


def clustered(
    rows: ExactEM,
    k: int,
    rng: np.random.Generator,
    centres: FloatArray | None = None,
    kind: type[Mixture] = Mixture,
) -> Mixture:
    """A start from k-means on a standardised sample, or from the rows nearest given centres."""
    n, d = rows.x.shape
    pick = rng.choice(n, min(n, max(2000, 50 * k)), replace=False)
    weights = np.ones(len(pick)) if rows.weights is None else rows.weights[pick]
    x = rows.x[pick].astype(np.float64, copy=False)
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
    pooled = _diagonal((offsets**2).mean(0) + 1e-6 * scale**2, kind)
    counts = counts / weights.mean() + 1
    own = [(_scatter(offsets[labels == c], kind) + pooled) / counts[c] for c in range(k)]
    ridge = _diagonal(np.full(d, rows.prior.ridge), kind)
    return kind.constrained(counts / counts.sum(), origin + means * scale, np.array(own) + ridge)


def from_groups(rows: ExactEM, groups: _Groups, kind: type[Mixture]) -> Mixture:
    """A component with the moments of each group."""
    counts, means, own = [], [], []
    ridge = _diagonal(np.full(rows.x.shape[1], rows.prior.ridge), kind)
    for members, shares in groups:
        checkpoint()
        x = rows.x[members]
        weights = shares if rows.weights is None else shares * rows.weights[members]
        counts.append(weights.sum() or _EMPTY)
        means.append(weights @ x / counts[-1])
        offsets = (x - means[-1]) * np.sqrt(weights)[:, None]
        own.append(_scatter(offsets, kind) / counts[-1] + ridge)
    return kind.constrained(np.divide(counts, sum(counts)), np.array(means), np.array(own))


def _k_means(rows: ExactEM, k: int, state: np.random.RandomState) -> _Groups:
    # On more threads its sums would vary, and OpenMP's pool can hang a later fork.
    with threadpool_limits(1, "openmp"):
        model = KMeans(k, n_init=1, random_state=state).fit(rows.x, sample_weight=rows.weights)
    clusters = (np.flatnonzero(model.labels_ == c) for c in range(k))
    return [(members, np.ones(len(members))) for members in clusters]


def _random_shares(rows: ExactEM, k: int, state: np.random.RandomState) -> _Groups:
    shares = state.uniform(size=(len(rows.x), k))
    totals = shares.sum(1)
    return ((slice(None), column / totals) for column in shares.T)


def _alone(picks: IndexArray) -> Iterator[tuple[IndexArray, FloatArray]]:
    return ((pick, np.ones(1)) for pick in picks[:, None])


def _spread_rows(rows: ExactEM, k: int, state: np.random.RandomState) -> _Groups:
    return _alone(kmeans_plusplus(rows.x, k, sample_weight=rows.weights, random_state=state)[1])


def _random_rows(rows: ExactEM, k: int, state: np.random.RandomState) -> _Groups:
    chances = None if rows.weights is None else rows.weights / rows.weights.sum()
    return _alone(state.choice(len(rows.x), k, replace=False, p=chances))


# scikit-learn's starts. Each draws from `state` as its does, so one seed gives the same groups.
GROUPINGS: dict[str, Callable[[ExactEM, int, np.random.RandomState], _Groups]] = {
    "kmeans": _k_means,
    "k-means++": _spread_rows,
    "random": _random_shares,
    "random_from_data": _random_rows,
}
