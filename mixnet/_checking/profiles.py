"""Sums up the training rows, and the scores of those that the pilot network did not see."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixnet._checking.oddness import pile_widths, shortfall, usual_terms
from mixnet._columns.column import Column, Continuous, Rows, Sample
from mixnet._columns.fields import MISSPELLED, UNSEEN
from mixnet._facts.fact import Fact
from mixnet._facts.lookups import Lookup
from mixnet._inference.holes import cell_terms, without_unseen
from mixnet._network.network import Network
from mixnet._network.reference import MISFITS, Profile, Reference
from mixnet._nodes.held import HeldLevels, Number
from mixnet._parallel import blocks
from mixnet._types import BoolArray, FloatArray, IndexArray

_COUNTED_ROWS = 20_000
_COSTLY_ROWS = 500  # held-out rows with a hole in a parent, which take far longer to score
_QUANTILES = 0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99
_OWN_BIN = 0.01  # the share of the rows that earns a level its own bin
_PRIOR_CELLS = 3  # that draw a bin's mean term towards the column's


def with_reference(network: Network, pilot: Network, held: IndexArray, sample: Sample) -> Network:
    """The nodes of `pilot` were fitted without the rows `held`."""
    if network.holes is None:  # the paper's learners have no pilot either
        return network
    rng = np.random.default_rng(0)
    counted = np.flatnonzero(as_weighted(sample.dense_weights, rng))
    held = _affordable(pilot, sample.values, rng.permutation(np.intersect1d(held, counted)))
    counted = (
        counted if len(counted) <= _COUNTED_ROWS else rng.choice(counted, _COUNTED_ROWS, False)
    )
    pilot = _without_keys(pilot, sample, held)
    rows, fresh = sample.values[:, counted], _as_if_new(sample, held)
    parts = [judged_terms(pilot, fresh[:, part]) for part in blocks(len(held), pilot.chunk_rows)]
    terms = np.hstack([fresh[:, :0], *parts])
    widths = pile_widths(pilot, fresh)
    usual = usual_terms(terms, widths)
    profiles = tuple(
        _profile(column, sample.values[j], rows[j], fresh[j], terms[j])
        for j, column in enumerate(network.columns)
    )
    broken, scores = count_broken(network, rows), np.sort(shortfall(terms, widths, usual))
    return replace(network, reference=Reference(len(counted), profiles, broken, usual, scores))


def judged_terms(network: Network, values: FloatArray) -> FloatArray:
    """The cells' terms. A hole has none, and nor has a cell with a new level for a parent."""
    discrete = np.array([not isinstance(column, Continuous) for column in network.columns], bool)
    new = (values == UNSEEN) & discrete[:, None]
    terms = cell_terms(network, np.where(new, 0, values))
    terms[np.isnan(values)] = np.nan
    if new.any():
        for node in network.nodes:
            terms[node.child, new[list(node.parents)].any(0)] = np.nan
        terms[new] = -np.log(network.n_rows + 1)
    return terms


def as_weighted(weights: FloatArray, rng: np.random.Generator) -> BoolArray:
    """Keeps each row by its weight, so that those kept count equally."""
    return np.asarray(rng.random(len(weights)) * weights.max() < weights)


def _affordable(network: Network, values: FloatArray, held: IndexArray) -> IndexArray:
    holes, costly = np.isnan(values[:, held]), np.zeros(len(held), bool)
    for node in network.nodes:
        costly |= ~holes[node.child] & holes[list(node.parents)].any(0)
    return held[np.cumsum(costly) <= _COSTLY_ROWS]


def _without_keys(pilot: Network, sample: Sample, held: IndexArray) -> Network:
    """The lookups did see the held-out rows, so they forget the keys that only those have."""
    rows, others = Rows(sample.columns, sample.values), np.ones(len(sample), bool)
    others[held] = False

    def forget(fact: Fact) -> Fact:
        if not isinstance(fact, Lookup) or fact.banded:
            return fact
        places = replace(fact, values=np.arange(len(fact.known), dtype=np.float64)).expected(rows)
        kept = np.isin(np.arange(len(fact.known)), places[others])
        return (
            replace(fact, known=fact.known[kept], values=fact.values[kept]) if kept.any() else fact
        )

    nodes = (
        replace(node, facts=tuple(map(forget, node.facts)))
        if isinstance(node, HeldLevels | Number)
        else node
        for node in pilot.nodes
    )
    return replace(pilot, nodes=tuple(nodes))


def _as_if_new(sample: Sample, held: IndexArray) -> FloatArray:
    """The levels and limits did see these rows, so take back what each one alone gave them.

    A level that occurs once would have been new (Good 1953). An extreme would have lain past the
    column's limit, if its lead on the next value is more than the room that the limit leaves.
    """
    values = np.ascontiguousarray(sample.values[:, held])
    for column, whole, x in zip(sample.columns, sample.values, values, strict=True):
        if not isinstance(column, Continuous):
            x[np.isin(x, _single_levels(whole))] = UNSEEN
            continue
        recording = column.recording
        for sign, limit in ((1, recording.high), (-1, recording.low)):
            end = sign * np.nanmax(sign * whole)
            if (x == end).any() and (whole == end).sum() == 1:
                moved = 2 * end - sign * np.nanmax(sign * whole[whole != end])
                if sign * (moved - limit) > 0 and recording.floor < moved < recording.ceiling:
                    x[x == end] = moved
    return values


def _single_levels(x: FloatArray) -> IndexArray:
    return np.flatnonzero(np.bincount(x[x >= 0].astype(np.int64)) == 1)


def _profile(
    column: Column, whole: FloatArray, counted: FloatArray, held: FloatArray, terms: FloatArray
) -> Profile:
    known = counted[is_known(column, counted)]
    if isinstance(column, Continuous):
        cuts = np.unique(np.quantile(known, _QUANTILES, method="lower")) if len(known) else known
        strange = is_strange(column, counted)
    else:
        common = np.bincount(known.astype(np.int64)) >= max(_OWN_BIN * len(known), 2)
        cuts = np.flatnonzero(common).astype(np.float64)
        strange = np.isin(known, _single_levels(whole))
    size, scored = len(cuts) + 1, is_known(column, held) & ~np.isnan(terms)
    places, terms = bins(column, cuts, held[scored]), terms[scored]
    middle = float(np.median(terms)) if len(terms) else 0.0
    tamed = np.maximum(terms, middle - 2 * MISFITS[-1])
    sums = np.bincount(places, tamed, size) + _PRIOR_CELLS * middle
    cells = np.bincount(places, minlength=size) + _PRIOR_CELLS
    others = (sums[places] - tamed) / (cells[places] - 1)  # no cell is part of its own centre
    counts = np.bincount(bins(column, cuts, known), minlength=size)
    return Profile(cuts, counts, int(strange.sum()), sums / cells, count_misfits(others - terms))


def is_known(column: Column, x: FloatArray) -> BoolArray:
    return x > (MISSPELLED if isinstance(column, Continuous) else UNSEEN)


def is_strange(column: Column, x: FloatArray) -> BoolArray:
    """A new level, or a number that the column could not have recorded."""
    if not isinstance(column, Continuous):
        return np.asarray(x == UNSEEN)
    step, origin = column.recording.step, column.recording.origin
    steps = (np.clip(x, -1e150, 1e150) - origin) / step if step else 0 * x
    return np.asarray((x == MISSPELLED) | (np.abs(steps - np.rint(steps)) > 0.1))


def bins(column: Column, cuts: FloatArray, x: FloatArray) -> IndexArray:
    """Of known values. The last bin of a discrete column holds its rare levels."""
    if isinstance(column, Continuous):
        return np.searchsorted(cuts, x)
    places = np.full(column.arity, len(cuts))
    places[cuts.astype(np.int64)] = np.arange(len(cuts))
    return places[x.astype(np.int64)]


def count_misfits(misfits: FloatArray) -> IndexArray:
    places = np.searchsorted((MISFITS[1:] + MISFITS[:-1]) / 2, misfits[~np.isnan(misfits)])
    return np.bincount(places, minlength=len(MISFITS))


def count_broken(network: Network, values: FloatArray) -> IndexArray:
    return broken_facts(network, values).sum(1)  # type: ignore[no-any-return]


def broken_facts(network: Network, values: FloatArray) -> BoolArray:
    """Shaped (facts, rows). A fact that is too doubtful to be listed is never broken."""
    known, unseen = without_unseen(network, values)
    rows = Rows(network.columns, known)
    broken = np.zeros((len(network.facts), len(rows)), bool)
    for i, fact in enumerate(network.facts):
        if fact.listed:  # a new level stands as a hole here, but is not one
            broken[i] = fact.broken(rows) & ~unseen[list(fact.members)].any(0)
    return broken
