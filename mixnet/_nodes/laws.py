"""What a node gives for some rows: the child's distribution in each of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from mixnet._columns.column import Continuous, Coordinate, Rows
from mixnet._columns.warp import Warp
from mixnet._core import nodes
from mixnet._types import FloatArray, IndexArray

NEVER = -1e250  # stands for log 0, and survives being summed


class Law(Protocol):
    def log_prob(self, values: FloatArray) -> FloatArray:
        """Log probability, or log density in the column's units, of one value a row."""

    def draw(self, uniform: FloatArray) -> FloatArray:
        """One recordable value a row. Evenly spread uniforms give evenly spread values."""

    def take(self, index: IndexArray) -> Law:
        """The law of these rows."""


class NumberLaw(Law, Protocol):
    """The law of a continuous column. A range's ends lie between the values' intervals."""

    def log_mass(self, low: FloatArray, high: FloatArray) -> FloatArray: ...

    def draw_between(
        self, low: FloatArray, high: FloatArray, uniform: FloatArray
    ) -> FloatArray: ...

    def take(self, index: IndexArray) -> NumberLaw: ...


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


def later_digits(uniform: FloatArray) -> FloatArray:
    """A second uniform, as good as independent of the first."""
    return uniform * 1_618_033.988_749_895 % 1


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


def mean_log_density(
    mixtures: FloatArray, warp: Warp, middle: FloatArray, reach: FloatArray | None
) -> FloatArray:
    """The log of an interval's probability over its width, under (rows, 3, k) mixtures."""
    z, log_slope = warp.with_log_slope(middle)
    if reach is None:
        return nodes.law(mixtures, z, None) + log_slope
    low, high = warp(middle - reach), warp(middle + reach)
    wide = high - low > 1e-7  # rounding would spoil a narrower one, and its middle is as good
    half = np.where(wide, (high - low) / 2, 0.0)
    mass = nodes.law(mixtures, np.where(wide, low + half, z), half)
    return mass + np.where(wide, -np.log(np.maximum(2 * reach, 1e-300)), log_slope)


def mixture_mass(mixtures: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    half = (high - low) / 2
    return np.where(half > 0, nodes.law(mixtures, low + half, np.maximum(half, 0)), NEVER)


def mixture_draw(mixtures: FloatArray, uniform: FloatArray) -> FloatArray:
    component, rest = choose(mixtures[:, 0], uniform)
    _, mean, log_scale = mixtures[np.arange(len(uniform)), :, component].T
    return mean + np.exp(log_scale) * ndtri(rest)  # type: ignore[no-any-return]


def mixture_draw_between(
    mixtures: FloatArray, low: FloatArray, high: FloatArray, uniform: FloatArray
) -> FloatArray:
    logits, means, log_scales = mixtures.transpose(1, 0, 2)
    scales = np.exp(log_scales)
    a, b = (low[:, None] - means) / scales, (np.maximum(high, low)[:, None] - means) / scales
    # Mirror each component so that the range lies in its lower tail, where log Phi is exact.
    sign = np.where(a + b > 0, -1.0, 1.0)
    outer, inner = np.minimum(sign * a, sign * b), np.maximum(sign * a, sign * b)
    log_inner = log_ndtr(inner)
    share = np.maximum(-np.expm1(log_ndtr(outer) - log_inner), 1e-300)
    component, rest = choose(logits + log_inner + np.log(share), uniform)
    at = np.arange(len(uniform)), component
    error = sign[at] * ndtri_exp(log_inner[at] + np.log1p(-rest * share[at]))
    return means[at] + scales[at] * error  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class WarpedMixture:
    """A Gaussian mixture over a coordinate of the column.

    The density of a value that stands for an interval is the interval's probability over its width.
    """

    parameters: FloatArray  # (rows, 3, k): logits, means and log scales
    column: Continuous
    coordinate: Coordinate

    @property
    def warp(self) -> Warp:
        return self.column.warp(self.coordinate)

    def log_prob(self, values: FloatArray) -> FloatArray:
        return mean_log_density(self.parameters, self.warp, *self.column.recording.interval(values))

    def draw(self, uniform: FloatArray) -> FloatArray:
        return self.column.recording.snap(self.warp.inverse(mixture_draw(self.parameters, uniform)))

    def log_mass(self, low: FloatArray, high: FloatArray) -> FloatArray:
        return mixture_mass(self.parameters, self.warp(low), self.warp(high))

    def draw_between(self, low: FloatArray, high: FloatArray, uniform: FloatArray) -> FloatArray:
        z = mixture_draw_between(self.parameters, self.warp(low), self.warp(high), uniform)
        return self.column.recording.snap(np.clip(self.warp.inverse(z), low, high))

    def take(self, index: IndexArray) -> WarpedMixture:
        return WarpedMixture(self.parameters[index], self.column, self.coordinate)

    def normal_scores(self, z: FloatArray) -> FloatArray:
        """Each z's place in its row's mixture, as a standard normal deviate."""
        reach = np.full(len(z), 1e4)
        below = np.exp(nodes.law(self.parameters, z - reach, reach))
        return np.asarray(ndtri(np.clip(below, 1e-5, 1 - 1e-5)))
