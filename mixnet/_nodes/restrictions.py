"""Holds a law to a set of levels or a range of values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from mixnet._core import nodes
from mixnet._nodes.histogram import Buckets
from mixnet._nodes.laws import Categorical, Law, WarpedMixture, choose
from mixnet._types import BoolArray, FloatArray

NEVER = -1e250  # stands for log 0, and survives being summed


@dataclass(frozen=True, eq=False)
class LevelSet:
    allowed: BoolArray

    def holds(self, values: FloatArray) -> BoolArray:
        return self.allowed[values.astype(np.int64)]

    def draw(self, law: Law, uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Draws from the law within the restriction, and the log probability of the restriction."""
        assert isinstance(law, Categorical)
        logits = np.where(self.allowed, law.log_probabilities(), NEVER)
        return Categorical(logits).draw(uniform), nodes.log_sum(logits)


@dataclass(frozen=True)
class Range:
    """Its ends lie between the intervals that recorded values stand for."""

    low: float
    high: float

    def holds(self, values: FloatArray) -> BoolArray:
        return (self.low <= values) & (values <= self.high)

    def draw(self, law: Law, uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
        if isinstance(law, Buckets):
            below, above = law.cdf(self.low), law.cdf(self.high)
            mass = np.maximum(above - below, 1e-300)
            return law.draw(below + mass * uniform), np.log(mass)
        assert isinstance(law, WarpedMixture)
        warp = law.column.warp(law.coordinate)
        logits, means, log_scales = law.parameters.transpose(1, 0, 2)
        scales = np.exp(log_scales)
        a, b = ((end - means) / scales for end in warp(np.array([self.low, self.high])))
        # Mirror each component so that the range lies in its lower tail, where log Phi is exact.
        sign = np.where(a + b > 0, -1.0, 1.0)
        outer, inner = np.minimum(sign * a, sign * b), np.maximum(sign * a, sign * b)
        log_inner = log_ndtr(inner)
        share = np.maximum(-np.expm1(log_ndtr(outer) - log_inner), 1e-300)
        masses = logits + log_inner + np.log(share)
        component, rest = choose(masses, uniform)
        at = np.arange(len(uniform)), component
        error = sign[at] * ndtri_exp(log_inner[at] + np.log1p(-rest * share[at]))
        x = np.clip(warp.inverse(means[at] + scales[at] * error), self.low, self.high)
        return law.column.recording.snap(x), nodes.log_sum(masses) - nodes.log_sum(logits)


Restriction = LevelSet | Range


def draw_within(
    law: Law, restriction: Restriction | None, uniform: FloatArray
) -> tuple[FloatArray, FloatArray]:
    if restriction is None:
        return law.draw(uniform), np.zeros(len(uniform))
    return restriction.draw(law, uniform)
