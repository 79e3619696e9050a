"""A Bayesian network over encoded columns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixnet._columns.column import Column, Continuous, Rows
from mixnet._network.guide import Guide
from mixnet._nodes.laws import Node, log_probs
from mixnet._types import Edge, FloatArray
from mixnet._value import Value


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
    def chunk_rows(self) -> int:
        """How many rows to work on at a time, so that a chunk stays near the cache."""
        widest = max((node.law_size for node in self.nodes), default=1)
        return int(np.clip(2_000_000 // (widest + 3 * len(self.columns)), 64, 8192))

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
