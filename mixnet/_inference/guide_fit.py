"""Fits a network's guide, by stochastic EM where the rows have holes."""

from __future__ import annotations

import numpy as np

from mixnet._columns.column import Rows, Sample
from mixnet._mixture.em import ExactEM, Prior, Stop
from mixnet._mixture.moves import split
from mixnet._mixture.value import Mixture, parameters_per_component
from mixnet._network.guide import Guide, Proposer
from mixnet._parallel import Threads, blocks, checkpoint

_ROWS = 12_000
_MOST_COMPONENTS = 24
_RIDGE = 1e-5


def fit_guide(sample: Sample, rng: np.random.Generator, threads: Threads) -> Guide:
    sample = sample.at_most(_ROWS, rng)
    holes = np.isnan(sample.values)
    filled = Sample(sample.columns, sample.values.copy(), sample.weights)
    for values, empty in zip(filled.values, holes, strict=True):
        values[empty] = rng.choice(values[~empty], empty.sum()) if not empty.all() else 0
    continuous, _ = sample.split(tuple(range(len(sample.columns))))
    n, d = len(sample), len(continuous)
    if d == 0:
        return _with_levels(Mixture(np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0))), filled)
    most = int(np.clip(n // (parameters_per_component(d) + 60), 1, _MOST_COMPONENTS))
    sizes = [1] * (1 + 4 * holes.any()) + [min(k, most) for k in (2, 4, 8, 16, 32) if k < 2 * most]
    for k in sizes + [most] * (2 * holes.any()):
        x = np.array([filled.target(j, "normal") for j in continuous]).T
        pooled = ExactEM(
            x, filled.weights, Prior(np.eye(d), 1 + d * d / n, _RIDGE)
        ).single_gaussian()
        if k == 1:
            mixture = pooled.mixture
        else:
            prior = Prior(0.3 * pooled.mixture.covariances[0], d, _RIDGE)
            start = split(mixture, k - mixture.k, rng)
            mixture = ExactEM(x, filled.weights, prior, threads).run(start, Stop(1e-3, 8)).mixture
        if holes.any():
            filled = fill_from_guide(_with_levels(mixture, filled), sample, rng)
    return _with_levels(mixture, filled)


def _with_levels(mixture: Mixture, sample: Sample) -> Guide:
    continuous, _ = sample.split(tuple(range(len(sample.columns))))
    shares = sample.dense_weights[:, None]
    if mixture.k > 1:
        shares = shares * mixture.responsibilities(sample.coordinates(continuous, "normal").T)
    tables = []
    for j in range(len(sample.columns)):
        arity, counts = sample.arity(j), np.empty((0, mixture.k))
        if arity:
            counts = np.column_stack([np.bincount(sample.codes(j), s, arity) for s in shares.T])
            counts += 2 * (counts.sum(1, keepdims=True) + 1) / (len(sample) + arity)
        tables.append(counts / counts.sum(0))
    return Guide(mixture, tuple(tables))


def fill_from_guide(guide: Guide, sample: Sample, rng: np.random.Generator) -> Sample:
    """A copy with one draw from the guide in each hole."""
    values, order = sample.values.copy(), list(range(len(sample.columns)))
    incomplete = np.flatnonzero(np.isnan(values).any(0))
    size = max(1, 4_000_000 // (guide.mixture.k * (guide.mixture.d + 2) ** 2))
    for part in blocks(len(incomplete), min(size, 4096)):
        checkpoint()
        rows = Rows(sample.columns, values[:, incomplete[part]])
        holes = np.isnan(rows.values)
        proposer = Proposer(guide, rows, holes, order, 1)
        for j in np.flatnonzero(holes.any(1)).tolist():
            index = np.flatnonzero(holes[j])
            law = proposer.law(j, index)
            drawn = law.draw(rng.random(len(index)))
            proposer.observe(j, index, law, drawn)
            values[j, incomplete[part][index]] = drawn
    return Sample(sample.columns, values, sample.weights)
