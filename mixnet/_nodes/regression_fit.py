"""Fits regression nodes: linear ones in closed form, mixtures on conditional likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mixnet._columns.column import Coordinate, Sample
from mixnet._core import nodes
from mixnet._nodes.regression import Regression, Shape, inputs
from mixnet._parallel import blocks, checkpoint
from mixnet._types import FloatArray, IndexArray

BLOCK_ROWS = 131_072  # a larger sample goes through in interleaved blocks
_LEAST_SCALE = 1e-4
_DECAY_ROWS = 1500  # at this many rows, `decay` is the weight decay itself
_RIDGES = np.logspace(-7, 2, 37)
_WHITENING_RIDGE = 0.05


@dataclass(frozen=True)
class Trend:
    """target = slopes . x + offsets[slots] + scale * noise."""

    slopes: FloatArray  # (features,)
    offsets: FloatArray  # (inputs,), zero in the features' rows
    scale: float

    def predict(self, x: FloatArray, slots: NDArray[np.int32]) -> FloatArray:
        return self.slopes @ x + self.offsets[slots].sum(0)  # type: ignore[no-any-return]


def _ridge_solver(
    gram: FloatArray, cross: FloatArray, variance: float, n: float
) -> tuple[FloatArray, float]:
    """The ridged inverse that generalised cross-validation prefers, and its degrees of freedom."""
    spectrum, axes = np.linalg.eigh(gram)
    inverses = 1 / (np.maximum(spectrum, 0) + n * _RIDGES[:, None])
    kept = spectrum * inverses
    errors = np.maximum(n * variance - (inverses * (2 - kept)) @ (cross @ axes) ** 2, 1e-12)
    best = (errors / np.maximum(n - 1 - 1.4 * kept.sum(1), 1e-6) ** 2).argmin()
    return axes * inverses[best] @ axes.T, float(kept[best].sum())


def _fit_trend(
    x: FloatArray,
    slots: NDArray[np.int32],
    y: FloatArray,
    weights: FloatArray,
    size: int,
    used: slice,
) -> Trend:
    """Least squares on the `used` features, by backfitting so that no level needs a column."""
    total = weights.sum()
    mean = x[used] @ weights / total
    centred = x[used] - mean[:, None]
    weighted = centred * weights
    gram = weighted @ centred.T
    solver, freedom = _ridge_solver(
        gram, weighted @ y, float(np.cov(y, aweights=weights, ddof=0)), total
    )
    slopes, offsets = np.zeros(len(x)), np.zeros(size)
    offsets[len(x)] = y @ weights / total
    rest = y - offsets[len(x)]
    for _ in range(1 if len(slots) == 1 else 12):
        for rows in slots[1:]:
            # Half a row at zero shrinks the offset of a rare level.
            sums = np.bincount(rows, weights * rest, size)
            counts = np.bincount(rows, weights, size)
            change = np.where(counts > 0, (sums - 0.5 * offsets) / (counts + 0.5), 0)
            offsets += change
            rest -= change[rows]
        change = solver @ (weighted @ rest)
        slopes[used] += change
        rest -= change @ centred
    offsets[len(x)] -= slopes[used] @ mean
    fitted = freedom + np.count_nonzero(offsets[len(x) + 1 :]) - (len(slots) - 1) + 1
    # The variance of a new row's error, which counts the uncertainty of the fit.
    inflation = (total + fitted) / max(total - fitted, 1) / total
    return Trend(slopes, offsets, max(math.sqrt(weights @ rest**2 * inflation), _LEAST_SCALE))


def _finish(
    sample: Sample,
    child: int,
    parents: tuple[int, ...],
    coordinate: Coordinate,
    shape: Shape,
    parameters: FloatArray,
) -> Regression:
    rounded = parameters.astype(np.float32).astype(np.float64)  # halves a saved model
    slack = math.log(0.5 / len(sample) / max(sample.arity(child), 1))
    return Regression(child, parents, coordinate, shape, rounded, slack)


def fit_linear(
    sample: Sample, child: int, parents: tuple[int, ...], coordinate: Coordinate
) -> Regression:
    """One Gaussian whose mean is linear in the same coordinate of the parents."""
    shape = Shape.of(sample, child, parents, 0, 1)
    used = slice(int(coordinate == "normal"), None, 2)
    trends = []
    for block in _interleaved(sample):
        y, weights = block.target(child, coordinate), block.dense_weights
        trends.append(_fit_trend(*inputs(block, parents), y, weights, shape.inputs, used))
    parameters = np.zeros(shape.size)
    first, _ = shape.layers(parameters)
    first[:, 1] = np.mean([trend.offsets for trend in trends], axis=0)
    first[: shape.features, 1] = np.mean([trend.slopes for trend in trends], axis=0)
    first[shape.features, 2] = math.log(np.mean([trend.scale**2 for trend in trends])) / 2
    return _finish(sample, child, parents, coordinate, shape, parameters)


def _interleaved(sample: Sample) -> Iterator[Sample]:
    count = math.ceil(len(sample) / BLOCK_ROWS)
    for first in range(count):
        checkpoint()
        yield sample if count == 1 else sample.take(slice(first, None, count))


@dataclass(frozen=True)
class Effort:
    components: int
    hidden: int
    epochs: float
    batch: int
    rate: float

    @classmethod
    def for_rows(cls, n: int) -> Effort:
        epochs = max(1.0, min(30, 2.5e6 / n))
        if n < 6_000:
            return cls(3, 32, epochs, 32 if n < 1_500 else 64, 0.015)
        return cls(5, 48, epochs, 128, 0.02)


@dataclass(frozen=True)
class _Examples:
    x: NDArray[np.float32]
    slots: NDArray[np.int32]
    targets: NDArray[np.float32]
    weights: NDArray[np.float32]


class _Training:
    """Gradient descent works on whitened features, and on what a linear trend leaves of the child.

    Both maps are linear, so they fold into the weights at the end.
    """

    def __init__(
        self,
        sample: Sample,
        child: int,
        parents: tuple[int, ...],
        coordinate: Coordinate,
        shape: Shape,
    ) -> None:
        self.child, self.parents, self.coordinate, self.shape = child, parents, coordinate, shape
        x, slots = inputs(sample, parents)
        self.mean = x.mean(1)
        centred = x - self.mean[:, None]
        variances, axes = np.linalg.eigh(centred @ centred.T / len(sample))
        self.whitener = axes / np.sqrt(variances + _WHITENING_RIDGE) @ axes.T
        self.trend = None
        if shape.components:
            y = sample.target(child, coordinate)
            self.trend = _fit_trend(
                x, slots[:1], y, sample.dense_weights, shape.inputs, slice(None)
            )

    def examples(self, sample: Sample) -> _Examples:
        x, slots = inputs(sample, self.parents)
        if self.trend is None:
            y = sample.column(self.child)
        else:
            y = sample.target(self.child, self.coordinate) - self.trend.predict(x, slots[:1])
            y /= self.trend.scale
        white = ((x.T - self.mean) @ self.whitener).astype(np.float32, order="C")
        weights = sample.dense_weights.astype(np.float32)
        return _Examples(white, np.ascontiguousarray(slots.T), y.astype(np.float32), weights)

    def start(self, examples: _Examples, rng: np.random.Generator) -> NDArray[np.float32]:
        shape, parameters = self.shape, np.zeros(self.shape.size, np.float32)
        first, second = shape.layers(parameters)
        hidden, k = shape.hidden, shape.components
        fan = max(shape.features / 2 + shape.slots - 1, 1)
        first[:, :hidden] = rng.standard_normal((shape.inputs, hidden)) / math.sqrt(fan)
        first[shape.features, :hidden] = rng.standard_normal(hidden)
        second[:, : shape.outputs] = rng.standard_normal((hidden, shape.outputs)) * 0.01
        intercepts = first[shape.features, hidden:]
        if k:
            intercepts[k : 2 * k] = 0.8 * ndtri((np.arange(k) + 0.5) / k)
            intercepts[2 * k : 3 * k] = -0.5
        else:
            counts = np.bincount(examples.targets.astype(np.int64), examples.weights, shape.outputs)
            intercepts[: shape.outputs] = np.log((counts + 0.5) / counts.mean())
        return parameters

    def fold(self, trained: NDArray[np.float32]) -> FloatArray:
        shape, parameters = self.shape, trained.astype(np.float64)
        first, second = shape.layers(parameters)
        features, k = shape.features, shape.components
        first[:features] = self.whitener @ first[:features]
        first[features] -= self.mean @ first[:features]
        if self.trend is not None:
            direct = first[:, shape.hidden :]
            direct[:, k : 2 * k] *= self.trend.scale
            second[:, k : 2 * k] *= self.trend.scale
            direct[:features, k : 2 * k] += self.trend.slopes[:, None]
            direct[features, k : 2 * k] += self.trend.offsets[features]
            direct[features, 2 * k : 3 * k] += math.log(self.trend.scale)
        return parameters


def fit_regression(
    sample: Sample,
    child: int,
    parents: tuple[int, ...],
    coordinate: Coordinate,
    decay: float,
    rng: np.random.Generator,
    *,
    effort: Effort | None = None,
) -> Regression:
    """AdamW on the conditional likelihood, at a rate that warms up and then falls to zero."""
    effort = effort or Effort.for_rows(len(sample))
    shape = Shape.of(sample, child, parents, effort.hidden, effort.components)
    head = next(_interleaved(sample))
    training = _Training(head, child, parents, coordinate, shape)
    examples = training.examples(head)
    parameters, state = training.start(examples, rng), np.zeros((2, shape.size), np.float32)
    decays = np.full(shape.size, min(decay * _DECAY_ROWS / len(sample), 20), np.float32)
    shape.layers(decays)[0][shape.features] = 0
    count = math.ceil(len(sample) / BLOCK_ROWS)
    rounds = 1 if count == 1 else math.ceil(effort.epochs)
    each = math.ceil(effort.epochs * len(sample) / effort.batch / (count * rounds))
    progress = (np.arange(each * count * rounds) + 0.5) / (each * count * rounds)
    rates = (effort.rate * np.minimum(progress / 0.05, (1 - progress) / 0.95)).astype(np.float32)
    done = 0
    for _ in range(rounds):
        for block in _interleaved(sample):
            examples = examples if count == 1 else training.examples(block)
            for batches in _batches(len(block), each, effort.batch, shape, rng):
                checkpoint()
                steps = rates[done : done + len(batches)]
                nodes.train(shape, parameters, state, decays, examples, batches, steps, done)
                done += len(batches)
    return _finish(sample, child, parents, coordinate, shape, training.fold(parameters))


def _batches(
    n: int, steps: int, batch: int, shape: Shape, rng: np.random.Generator
) -> Iterator[IndexArray]:
    """Shuffled rows, a few hundredths of a second's work at a time."""
    epochs = math.ceil(steps * batch / n)
    stream = np.concatenate([rng.permutation(n) for _ in range(min(epochs, 5))])
    for part in blocks(steps, max(1, 400_000_000 // (batch * max(shape.size, 2000)))):
        yield stream[np.arange(part.start * batch, part.stop * batch) % len(stream)].reshape(
            -1, batch
        )
