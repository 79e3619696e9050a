"""Scores and fills rows that have holes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mixnet._columns.column import Continuous, Rows
from mixnet._columns.fields import MISSPELLED, UNSEEN
from mixnet._core import sweep
from mixnet._inference.particles import Particles, batches, sample_particles
from mixnet._inference.row_random import RowRandom
from mixnet._inference.unknowns import find_unknowns
from mixnet._network.network import Network
from mixnet._nodes.laws import Node
from mixnet._nodes.piled import confined
from mixnet._parallel import checkpoint
from mixnet._types import BoolArray, FloatArray, IndexArray

PARTICLES = 256
_MISSPELLED_SCORE = -25.0
_RETRY_HOLES = 12  # with more, particles beyond PARTICLES do not help

# Each count of particles, and the effective samples under which a row goes on to the next.
Stages = Sequence[tuple[int, float]]
_STEADY: Stages = (PARTICLES, 24), (8 * PARTICLES, 0)
_GROWING: Stages = (64, 6), (PARTICLES, 4), (4 * PARTICLES, 0)


def without_unseen(network: Network, values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Turn the levels that training never saw into holes, and say where they were."""
    discrete = np.array([not isinstance(column, Continuous) for column in network.columns], bool)
    unseen = values == np.where(discrete, UNSEEN, MISSPELLED)[:, None]
    return np.where(unseen, np.nan, values), unseen


def _weighed(
    network: Network, values: FloatArray, counts: tuple[int, ...] | None, random: RowRandom | None
) -> Iterator[tuple[IndexArray, Particles]]:
    """Batches of rows and their particles. A poor row comes again, with the next count."""
    stages = _GROWING if network.compiled else _STEADY
    if counts is not None:
        stages = [(count, _STEADY[0][1]) for count in counts]
    holes = np.isnan(values)
    unknowns, waiting = find_unknowns(network, holes, ~holes), np.ones(values.shape[1], bool)
    # A group that PARTICLES would enumerate waits for a count that does.
    exact = np.where(unknowns.cases <= PARTICLES, unknowns.cases, 1).max(0, initial=1)
    few = unknowns.latent.sum(0) <= _RETRY_HOLES
    for count, enough in stages:
        last = count == stages[-1][0]
        if not len(rows := np.flatnonzero(waiting & ((exact <= count) | last))):
            continue
        for part, need in batches(network, unknowns.take(rows), count):
            index = rows[part]
            shifts = None if random is None else random.take(index)
            particles = sample_particles(
                network, values[:, index], unknowns.take(index), need, shifts, {}, bool(random)
            )
            poor = particles.effective_samples().min(0, initial=np.inf) < enough
            waiting[index] = poor & (few[index] | (count < PARTICLES))
            yield index, particles


def cell_terms(network: Network, values: FloatArray) -> FloatArray:
    """Each cell's share of its row's log density, with the holes integrated out; 0 for a hole."""
    misspelled = values == MISSPELLED
    values, unseen = without_unseen(network, values)
    complete = ~np.isnan(values).any(0)
    if complete.all():
        return network.terms(values)
    terms, rows = np.zeros(values.shape), np.flatnonzero(~complete)
    terms[:, complete] = network.terms(np.ascontiguousarray(values[:, complete]))
    for index, particles in _weighed(network, values[:, rows], None, None):
        terms[:, rows[index]] = particles.terms
    # Ten times rarer than a level that was seen once.
    terms[unseen] = math.log(0.1 / (network.n_rows + 1))
    return np.where(misspelled, _MISSPELLED_SCORE, terms)


def draw_holes(
    network: Network,
    values: FloatArray,
    draws: int,
    random: RowRandom,
    counts: tuple[int, ...] | None = None,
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
    if compiled := network.compiled:
        particles = sweep.Particles(
            compiled.columns, np.ascontiguousarray(values), rows.values, draws
        )
    for node in network.nodes:
        checkpoint()
        j = node.child
        empty = np.isnan(drawn[j, :, 0])
        stale = holes[j]
        if len(index := np.flatnonzero(empty)):
            uniform = random.take(index).stream(2, j).stratified(draws)
            if kernel := network.kernels.get(j):
                some = rows.some((index[:, None] * draws + np.arange(draws)).ravel())
                particles.draw(kernel.node, index, uniform, kernel.facts_to_draw(some, uniform))
                stale = stale & ~empty
            else:
                drawn[j, index] = _draw_by_law(node, base, rows, index, uniform)
        if compiled:
            particles.refresh(j, np.flatnonzero(stale))


def _draw_by_law(
    node: Node, base: Rows, rows: Rows, index: IndexArray, uniform: FloatArray
) -> FloatArray:
    result, draws = np.empty(uniform.shape), uniform.shape[1]
    varies = np.isnan(base.values[list(node.parents)][:, index]).any(0)
    if len(some := index[~varies]):  # one law serves all of a row's draws
        law = confined(node.law(base.some(some))).take(np.repeat(np.arange(len(some)), draws))
        result[~varies] = law.draw(uniform[~varies].ravel()).reshape(-1, draws)
    if len(some := index[varies]):
        law = confined(node.law(rows.some((some[:, None] * draws + np.arange(draws)).ravel())))
        result[varies] = law.draw(uniform[varies].ravel()).reshape(-1, draws)
    return result
