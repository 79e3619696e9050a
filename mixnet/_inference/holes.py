"""Scores and fills rows that have holes."""

from __future__ import annotations

import math

import numpy as np

from mixnet._columns.column import Continuous
from mixnet._columns.fields import UNSEEN
from mixnet._inference.particles import batches, sample_particles
from mixnet._inference.unknowns import find_unknowns
from mixnet._network.network import Network
from mixnet._types import BoolArray, FloatArray

PARTICLES = 256
_POOR = 24  # effective samples under which a row is tried again
_RETRY_FACTOR = 8
_RETRY_HOLES = 12  # with more, the extra particles do not help


def without_unseen(network: Network, values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Turn the levels that training never saw into holes, and say where they were."""
    discrete = np.array([not isinstance(column, Continuous) for column in network.columns], bool)
    unseen = discrete[:, None] & (values == UNSEEN)
    return np.where(unseen, np.nan, values), unseen


def cell_terms(network: Network, values: FloatArray) -> FloatArray:
    """Each cell's share of its row's log density, with the holes integrated out; 0 for a hole."""
    values, unseen = without_unseen(network, values)
    holes = np.isnan(values)
    if not holes.any():
        return network.terms(values)
    terms, complete = np.zeros(values.shape), ~holes.any(0)
    terms[:, complete] = network.terms(np.ascontiguousarray(values[:, complete]))
    rows = np.flatnonzero(~complete)
    for count in (PARTICLES, PARTICLES * _RETRY_FACTOR):
        if not len(rows):
            break
        unknowns = find_unknowns(network, holes[:, rows], ~holes[:, rows])
        poor = unknowns.latent.sum(0) <= _RETRY_HOLES
        for part, need in batches(network, unknowns, count):
            particles = sample_particles(network, values[:, rows[part]], unknowns.take(part), need)
            terms[:, rows[part]] = particles.terms
            poor[part] &= particles.effective_samples() < _POOR
        rows = rows[poor]
    # Ten times rarer than a level that was seen once.
    return np.where(unseen, math.log(0.1 / (network.n_rows + 1)), terms)


def draw_holes(
    network: Network, values: FloatArray, count: int, draws: int, rng: np.random.Generator
) -> FloatArray:
    """Draws of each row given its observed cells, (columns, rows, draws), from `count` particles."""
    holes = np.isnan(values)
    unknowns = find_unknowns(network, holes, ~holes)
    result = np.empty((*values.shape, draws))
    for part, need in batches(network, unknowns, count):
        particles = sample_particles(network, values[:, part], unknowns.take(part), need, rng)
        drawn = particles.resampled(draws, rng).reshape(len(values), -1)
        network.complete(drawn, rng.random(drawn.shape))
        result[:, part] = drawn.reshape(len(values), -1, draws)
    return result
