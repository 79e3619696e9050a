"""What a node gives for some rows: the child's distribution in each of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from mixnet._columns.column import Continuous, Coordinate, Rows
from mixnet._core import nodes
from mixnet._types import FloatArray, IndexArray


class Law(Protocol):
    def log_prob(self, values: FloatArray) -> FloatArray:
        """Log probability, or log density in the column's units, of one value a row."""

    def draw(self, uniform: FloatArray) -> FloatArray:
        """One recordable value a row. Evenly spread uniforms give evenly spread values."""

    def take(self, index: IndexArray) -> Law:
        """The law of these rows."""


class Node(Protocol):
    @property
    def child(self) -> int: ...
    @property
    def parents(self) -> tuple[int, ...]: ...
    @property
    def n_parameters(self) -> int: ...
    @property
    def law_size(self) -> int:
        """The numbers in one row's law, which sets how many rows go through at a time."""

    def law(self, rows: Rows) -> Law: ...


def log_probs(node: Node, rows: Rows) -> FloatArray:
    """log P(child | parents) in each row, in bounded memory."""
    size = max(64, 2_000_000 // node.law_size)
    if len(rows) <= size:
        return node.law(rows).log_prob(rows.column(node.child))
    return np.concatenate([log_probs(node, part) for part in rows.parts(size)])


def choose(logits: FloatArray, uniform: FloatArray) -> tuple[IndexArray, FloatArray]:
    """An option a row, and where in that option's share the uniform fell: a uniform again."""
    return nodes.choose(logits, np.ascontiguousarray(uniform))


@dataclass(frozen=True, eq=False)
class Categorical:
    logits: FloatArray  # (rows, levels), up to a constant in each row

    def log_prob(self, values: FloatArray) -> FloatArray:
        chosen = self.logits[np.arange(len(values)), values.astype(np.int64)]
        return chosen - nodes.log_sum(self.logits)

    def draw(self, uniform: FloatArray) -> FloatArray:
        return choose(self.logits, uniform)[0].astype(np.float64)

    def take(self, index: IndexArray) -> Categorical:
        return Categorical(self.logits[index])

    def log_probabilities(self) -> FloatArray:
        return self.logits - nodes.log_sum(self.logits)[:, None]


@dataclass(frozen=True, eq=False)
class WarpedMixture:
    """A Gaussian mixture over a coordinate of the column.

    The density of a value that stands for an interval is the interval's probability over its width.
    """

    parameters: FloatArray  # (rows, 3, k): logits, means and log scales
    column: Continuous
    coordinate: Coordinate

    def log_prob(self, values: FloatArray) -> FloatArray:
        warp = self.column.warp(self.coordinate)
        middle, reach = self.column.recording.interval(values)
        z, log_slope = warp.with_log_slope(middle)
        if reach is None:
            return nodes.law(self.parameters, z, None) + log_slope
        low, high = warp(middle - reach), warp(middle + reach)
        wide = high - low > 1e-7  # rounding would spoil a narrower one, and its middle is as good
        half = np.where(wide, (high - low) / 2, 0.0)
        mass = nodes.law(self.parameters, np.where(wide, low + half, z), half)
        return mass + np.where(wide, -np.log(np.maximum(2 * reach, 1e-300)), log_slope)

    def draw(self, uniform: FloatArray) -> FloatArray:
        component, rest = choose(self.parameters[:, 0], uniform)
        _, mean, log_scale = self.parameters[np.arange(len(uniform)), :, component].T
        z = mean + np.exp(log_scale) * ndtri(rest)
        return self.column.recording.snap(self.column.warp(self.coordinate).inverse(z))

    def take(self, index: IndexArray) -> WarpedMixture:
        return WarpedMixture(self.parameters[index], self.column, self.coordinate)

    def normal_scores(self, z: FloatArray) -> FloatArray:
        """Each z's place in its row's mixture, as a standard normal deviate."""
        reach = np.full(len(z), 1e4)
        below = np.exp(nodes.law(self.parameters, z - reach, reach))
        return np.asarray(ndtri(np.clip(below, 1e-5, 1 - 1e-5)))
