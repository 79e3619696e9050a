"""Draws one whole row for each row that has holes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mixnet._columns.column import Rows
from mixnet._facts.fact import Fact
from mixnet._inference.holes import draw_holes, without_unseen
from mixnet._inference.row_random import RowRandom
from mixnet._network.network import Network
from mixnet._parallel import Threads, blocks
from mixnet._types import BoolArray, FloatArray

_BLOCK_ROWS = 1024
_ROUNDS = 4
_TRIES = 16  # draws of a row in each round after the first


def complete_rows(
    network: Network,
    values: FloatArray,
    facts: Sequence[Fact],
    particles: tuple[int, ...],
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[FloatArray, FloatArray]:
    """The rows with their holes drawn, (columns, rows), and the log density of their known cells.

    A row is drawn again if it breaks a fact that has no exception, unless its known cells do.
    """
    values, facts = without_unseen(network, values)[0], [f for f in facts if f.share == 1]
    drawn, evidence = values.copy(), np.empty(values.shape[1])
    random = RowRandom.fresh(values.shape[1], rng)

    def fill(part: slice) -> None:
        rows = np.arange(part.start, part.stop)
        for attempt in range(_ROUNDS):
            known, count = values[:, rows], _TRIES if attempt else 1
            tries, evidence[rows] = draw_holes(
                network, known, count, random.take(rows).stream(attempt), particles
            )
            bad = _breaks(network, facts, known, tries)
            drawn[:, rows] = tries[:, np.arange(len(rows)), bad.argmin(1)]
            if not len(rows := rows[bad.all(1)]):
                break

    threads.run(fill, blocks(values.shape[1], _BLOCK_ROWS))
    return drawn, evidence


def _breaks(
    network: Network, facts: Sequence[Fact], known: FloatArray, tries: FloatArray
) -> BoolArray:
    """(rows, tries). Facts about holes, or only about recorded cells, need the holes' flags."""
    flat, bad = tries.reshape(len(tries), -1), np.zeros(tries.shape[1:], bool)
    flagged = not (network.holes and network.holes.nodes)
    whole = Rows(network.columns, flat)
    recorded = Rows(network.columns, network.recorded(flat)) if flagged and facts else whole
    for fact in facts:
        if flagged or not fact.recorded:
            broken = fact.broken(recorded if fact.recorded else whole).reshape(bad.shape)
            open_ = np.isnan(known[list(fact.members)]).any(0, keepdims=True)
            bad |= broken & open_.T
    return bad
