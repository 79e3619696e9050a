"""Writes and reads networks, and the columns that they share."""

from __future__ import annotations

from typing import Any

import numpy as np

from mixnet._columns.column import Column, Continuous, Discrete, Rows
from mixnet._columns.fields import Levels, Numbers
from mixnet._columns.recording import Recording
from mixnet._columns.warp import Warp
from mixnet._network.guide import Guide
from mixnet._network.network import Network
from mixnet._saving.container import ArrayReader, ArrayWriter, expect
from mixnet._saving.nodes import MAX_WEIGHT, read_mixture, read_node, write_mixture, write_node


def write_column(column: Column, put: ArrayWriter) -> dict[str, Any] | None:
    if isinstance(column, Discrete):
        return None  # its field has the levels
    r = column.recording
    return {
        "grid": put(np.array([r.origin, r.step, r.low, r.high])),
        "decimals": r.decimals,
        "piles": put(np.array([r.piles, r.reaches])),
        "plain": put(np.array([column.plain.x, column.plain.z])),
        "normal": put(np.array([column.normal.x, column.normal.z])),
    }


def read_column(document: Any, get: ArrayReader, field: Levels | Numbers) -> Column:
    if isinstance(field, Levels):
        return Discrete(len(field.levels))
    origin, step, low, high = get.floats(document["grid"], 4).tolist()
    decimals, (piles, reaches) = document["decimals"], get.floats(document["piles"], 2, None)
    expect(
        (step == 0 or step > 1e-200)
        and low <= high
        and (decimals is None or (type(decimals) is int and 0 <= decimals <= 22))
        and (np.diff(piles) > 0).all()
        and (reaches > 0).all(),
        "a column's recording is not valid",
    )
    warps = [Warp(*get.floats(document[name], 2, None)) for name in ("plain", "normal")]
    for warp in warps:
        expect(warp.knots and (np.abs(warp.z) < MAX_WEIGHT).all(), "a warp is out of range")
    return Continuous(Recording(origin, step, decimals, piles, reaches, low, high), *warps)


def write_network(network: Network, put: ArrayWriter) -> dict[str, Any]:
    return {
        "n_rows": network.n_rows,
        "nodes": [write_node(node, put) for node in network.nodes],
        "strengths": put(network.strengths),
        "guide": write_mixture(network.guide.mixture, put),
        "guide_levels": [put(table) for table in network.guide.levels],
    }


def read_network(document: Any, get: ArrayReader, columns: tuple[Column, ...]) -> Network:
    rows = Rows(columns, np.empty((len(columns), 0)))
    expect(len(document["nodes"]) == len(columns), "a network lacks a node for some column")
    nodes, done = tuple(read_node(node, get, rows) for node in document["nodes"]), set[int]()
    for node in nodes:
        expect(
            node.child not in done and done.issuperset(node.parents), "a node precedes its parent"
        )
        done.add(node.child)
    strengths = get.floats(document["strengths"], sum(len(node.parents) for node in nodes))
    mixture = read_mixture(document["guide"], get, sum(isinstance(c, Continuous) for c in columns))
    tables = zip(range(len(columns)), document["guide_levels"], strict=True)
    levels = tuple(get.floats(table, rows.arity(j), mixture.k) for j, table in tables)
    expect(
        all(((t > 0) & (t <= 1)).all() for t in levels), "the guide's probabilities are not valid"
    )
    n_rows = document["n_rows"]
    expect(
        type(n_rows) is int and 0 < n_rows < 2**63 and (strengths >= 0).all(),
        "a count is not valid",
    )
    return Network(columns, nodes, strengths, Guide(mixture, levels), n_rows)
