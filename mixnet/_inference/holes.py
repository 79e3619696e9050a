"""Scores and fills rows that have holes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mixnet._columns.column import Continuous, Rows
from mixnet._columns.fields import MISSPELLED, UNSEEN
from mixnet._inference.particles import Particles, batches, sample_particles
from mixnet._inference.row_random import RowRandom
from mixnet._inference.unknowns import find_unknowns
from mixnet._network.network import Network
from mixnet._nodes.piled import confined
from mixnet._types import BoolArray, FloatArray, IndexArray

PARTICLES = 256
_MISSPELLED_SCORE = -25.0
_POOR = 24  # effective samples under which a row is tried again
_RETRY_FACTOR = 8
_RETRY_HOLES = 12  # with more, the extra particles do not help


def without_unseen(network: Network, values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Turn the levels that training never saw into holes, and say where they were."""
    discrete = np.array([not isinstance(column, Continuous) for column in network.columns], bool)
    unseen = values == np.where(discrete, UNSEEN, MISSPELLED)[:, None]
    return np.where(unseen, np.nan, values), unseen


def _weighed(
    network: Network, values: FloatArray, counts: tuple[int, ...], random: RowRandom | None
) -> Iterator[tuple[IndexArray, Particles]]:
    """Batches of rows and their particles. A poor row comes again, with the next count."""
    rows, holes = np.arange(values.shape[1]), np.isnan(values)
    for count in counts:
        if not len(rows):
            return
        unknowns = find_unknowns(network, holes[:, rows], ~holes[:, rows])
        poor = unknowns.latent.sum(0) <= _RETRY_HOLES
        for part, need in batches(network, unknowns, count):
            index = rows[part]
            shifts = None if random is None else random.take(index)
            particles = sample_particles(
                network, values[:, index], unknowns.take(part), need, shifts, {}, bool(random)
            )
            poor[part] &= particles.effective_samples().min(0, initial=np.inf) < _POOR
            yield index, particles
        rows = rows[poor]


def cell_terms(network: Network, values: FloatArray) -> FloatArray:
    """Each cell's share of its row's log density, with the holes integrated out; 0 for a hole."""
    misspelled = values == MISSPELLED
    values, unseen = without_unseen(network, values)
    complete = ~np.isnan(values).any(0)
    if complete.all():
        return network.terms(values)
    terms, rows = np.zeros(values.shape), np.flatnonzero(~complete)
    terms[:, complete] = network.terms(np.ascontiguousarray(values[:, complete]))
    counts = PARTICLES, PARTICLES * _RETRY_FACTOR
    for index, particles in _weighed(network, values[:, rows], counts, None):
        terms[:, rows[index]] = particles.terms
    # Ten times rarer than a level that was seen once.
    terms[unseen] = math.log(0.1 / (network.n_rows + 1))
    return np.where(misspelled, _MISSPELLED_SCORE, terms)


def draw_holes(
    network: Network,
    values: FloatArray,
    draws: int,
    random: RowRandom,
    counts: tuple[int, ...] = (PARTICLES, PARTICLES * _RETRY_FACTOR),
) -> tuple[FloatArray, FloatArray]:
    """Draws of each row given its observed cells, (columns, rows, draws), and the log density of
    those cells. A level that training never saw counts as a hole."""
    values, _ = without_unseen(network, values)
    drawn, evidence = np.empty((*values.shape, draws)), np.empty(values.shape[1])
    for index, particles in _weighed(network, values, counts, random):
        drawn[:, index] = particles.resampled(draws, random.take(index))
        evidence[index] = particles.log_evidence
    draw_the_rest(network, values, drawn, random)
    return drawn, evidence


def draw_the_rest(
    network: Network, values: FloatArray, drawn: FloatArray, random: RowRandom
) -> None:
    """Fill what is still NaN in `drawn`: the cells with no evidence below them."""
    draws, holes = drawn.shape[2], np.isnan(values)
    base, rows = Rows(network.columns, values), Rows(network.columns, drawn.reshape(len(drawn), -1))
    for node in network.nodes:
        j = node.child
        empty, varies = np.isnan(drawn[j, :, 0]), holes[list(node.parents)].any(0)
        if len(index := np.flatnonzero(empty & ~varies)):  # one law serves all of a row's draws
            law = confined(node.law(base.some(index))).take(np.repeat(np.arange(len(index)), draws))
            uniform = random.take(index).stream(2, j).stratified(draws)
            drawn[j, index] = law.draw(uniform.ravel()).reshape(-1, draws)
        if len(index := np.flatnonzero(empty & varies)):
            law = confined(node.law(rows.some((index[:, None] * draws + np.arange(draws)).ravel())))
            uniform = random.take(index).stream(2, j).stratified(draws)
            drawn[j, index] = law.draw(uniform.ravel()).reshape(-1, draws)
