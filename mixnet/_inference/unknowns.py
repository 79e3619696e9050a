"""Works out which holes of each row matter, and which of them depend on one another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixnet._columns.column import Discrete
from mixnet._network.network import Network
from mixnet._types import BoolArray, FloatArray, IndexArray


@dataclass(frozen=True)
class Unknowns:
    """Every array is (columns, rows).

    A hole is latent if some evidence lies below it; the others integrate to one. Latent cells that
    share a family form a group, and given the evidence the groups are independent.
    """

    latent: BoolArray
    group: IndexArray  # the group that a node's factor belongs to, numbered in each row; or -1
    cases: FloatArray  # the combinations that the group's cells can take; inf if one is continuous
    place: FloatArray  # the combinations of the group's cells before this one

    def take(self, index: IndexArray) -> Unknowns:
        return Unknowns(
            self.latent[:, index], self.group[:, index], self.cases[:, index], self.place[:, index]
        )

    def only(self, members: BoolArray) -> Unknowns:
        """Without the groups that lie outside these columns."""
        keep = members[:, None]
        group, cases = np.where(keep, self.group, -1), np.where(keep, self.cases, 1.0)
        return Unknowns(self.latent & keep, group, cases, self.place)


def find_unknowns(network: Network, holes: BoolArray, evidence: BoolArray) -> Unknowns:
    """`evidence` marks the cells whose factors count: those observed, or held to a range."""
    d, n = holes.shape
    needed = evidence.copy()
    for node in reversed(network.nodes):
        needed[list(node.parents)] |= needed[node.child] & holes[list(node.parents)]
    latent = needed & holes
    leader = np.where(latent, np.arange(d)[:, None], d)
    factor = np.full((d, n), d)
    families = [(node.child, [node.child, *node.parents]) for node in network.nodes]
    changed = bool(latent.any())
    while changed:
        before = leader.copy()
        for child, members in families:
            factor[child] = np.where(needed[child], leader[members].min(0), d)
            leader[members] = np.where(
                latent[members], np.minimum(leader[members], factor[child]), d
            )
        changed = not np.array_equal(before, leader)
        families.reverse()
    numbers = np.cumsum(leader == np.arange(d)[:, None], axis=0) - 1
    group = np.where(factor < d, np.take_along_axis(numbers, np.minimum(factor, d - 1), 0), -1)
    totals, place = np.ones((d, n)), np.ones((d, n))
    for j, column in enumerate(network.columns):
        rows = np.flatnonzero(latent[j])
        place[j, rows] = totals[group[j, rows], rows]
        arity = column.arity if isinstance(column, Discrete) else np.inf
        totals[group[j, rows], rows] = np.minimum(place[j, rows], 1e100) * arity
    cases = np.where(group >= 0, np.take_along_axis(totals, np.maximum(group, 0), 0), 1.0)
    return Unknowns(latent, group, cases, place)
