"""A Bayesian network over encoded columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixnet._columns.column import Column, Continuous, Rows
from mixnet._network.guide import Guide
from mixnet._nodes.laws import Node, log_probs
from mixnet._types import Edge, FloatArray, IndexArray
from mixnet._value import Value


@dataclass(frozen=True)
class _Set:
    """A column that was set from outside: it has no parents, and its value is certain."""

    child: int
    parents: tuple[int, ...] = ()
    n_parameters: int = 0
    law_size: int = 1

    def law(self, rows: Rows) -> _Set:
        return self

    def take(self, index: IndexArray) -> _Set:
        return self

    def log_prob(self, values: FloatArray) -> FloatArray:
        return np.zeros(len(values))

    def draw(self, uniform: FloatArray) -> FloatArray:
        raise AssertionError("a column that was set is never a hole")


@dataclass(frozen=True, eq=False)
class Network(Value):
    columns: tuple[Column, ...]
    nodes: tuple[Node, ...]  # each after its parents
    strengths: FloatArray  # of `edges`
    guide: Guide
    n_rows: int  # that it was learned from

    @cached_property
    def edges(self) -> list[Edge]:
        return [(parent, node.child) for node in self.nodes for parent in node.parents]

    @property
    def n_parameters(self) -> int:
        return sum(node.n_parameters for node in self.nodes)

    @cached_property
    def law_size(self) -> int:
        """About how many numbers it takes to work on one row."""
        return max((node.law_size for node in self.nodes), default=1) + 3 * len(self.columns)

    @property
    def chunk_rows(self) -> int:
        """How many rows to work on at a time, so that a chunk stays near the cache."""
        return int(np.clip(2_000_000 // self.law_size, 64, 8192))

    def intervened(self, columns: frozenset[int]) -> Network:
        """With these columns cut off from their parents. Rows must then give their values."""
        return replace(
            self, nodes=tuple(_Set(n.child) if n.child in columns else n for n in self.nodes)
        )

    def terms(self, values: FloatArray) -> FloatArray:
        """log P(column | parents) for complete rows, shaped like `values`: (columns, rows)."""
        rows, terms = Rows(self.columns, values), np.empty(values.shape)
        for node in self.nodes:
            terms[node.child] = log_probs(node, rows)
        return terms

    def complete(self, values: FloatArray, uniforms: FloatArray) -> None:
        """Fill the holes in place by ancestral sampling, which ignores what lies below a hole."""
        rows = Rows(self.columns, values)
        for node in self.nodes:
            j, column = node.child, self.columns[node.child]
            holes = np.flatnonzero(np.isnan(values[j]))
            if len(holes):
                drawn = node.law(rows.some(holes)).draw(uniforms[j, holes])
                values[j, holes] = (
                    column.recording.confine(drawn) if isinstance(column, Continuous) else drawn
                )
