"""Rounds a regression's weights about as coarsely as pays.

A weight whose loss has curvature h costs h step^2 / 24 nats when rounded, and -log(step) to store.
The sum is least at step = sqrt(12 / h). Here h is taken as a product: a factor for the weight's
input, and one for its output.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from mixnet._compression.node import MAX_EXPONENT, FrozenNode, Symbols, Weights, node_inputs, steps
from mixnet._nodes.regression import Regression
from mixnet._types import FloatArray, IndexArray

_ROWS = 4000  # that the curvatures are measured on


class Rounder:
    """`table` is a sample of the n rows that the node will code."""

    def __init__(self, node: Regression, table: Symbols, n: int) -> None:
        self._node, shape = node, node.shape
        x, slots = node_inputs(
            table.alphabets, table.values, node.parents, slice(0, min(len(table), _ROWS))
        )
        self._inputs = np.zeros((x.shape[1], shape.inputs))
        self._inputs[:, : len(x)], self._inputs[:, len(x)] = x.T, 1
        np.put_along_axis(self._inputs, slots.T, 1, axis=1)
        first, second = shape.layers(node.parameters)
        self._first = first[:, : shape.hidden]
        self._second = np.vstack([first[:, shape.hidden :], second])[:, : shape.outputs]
        sums = self._inputs @ self._first
        self._outputs = np.hstack([self._inputs, _ramp(sums)]) @ self._second
        information = _information(self._outputs, shape.components)
        slopes = np.clip(sums + 1, 0, 2) / 2
        passed = slopes**2 * (information @ self._second[shape.inputs :].T ** 2)
        self._curvatures = n * passed.mean(0), n * information.mean(0)

    def __call__(self, coarseness: float) -> FrozenNode:
        """With steps `coarseness` times those of the rule."""
        node, x = self._node, self._inputs
        first = Weights.zeros(*self._first.shape)
        if self._first.size:
            first = self._round(self._first, self._gram(x), self._curvatures[0] / coarseness**2)
        # The second layer makes up for what it can of the first one's errors.
        x = np.hstack([x, _ramp(x @ first.values)])
        gram, errors = self._gram(x), self._outputs - x @ self._second
        mended = self._second + np.linalg.solve(gram, x.T @ errors / len(x))
        second = self._round(mended, gram, self._curvatures[1] / coarseness**2)
        return FrozenNode(node.child, node.parents, node.coordinate, first, second)

    def _gram(self, x: FloatArray) -> FloatArray:
        """A few rows' worth of ridge stands for the rows that the sample lacks."""
        return np.asarray((x.T @ x + 2 * np.eye(x.shape[1])) / len(x))

    def _round(self, weights: FloatArray, gram: FloatArray, curvatures: FloatArray) -> Weights:
        """Rows are rounded from the last, and earlier ones absorb what they can of each error.

        With gram = R'R the loss is |R errors|^2, so row i answers only for R[i, i] of its own.
        """
        factor = np.linalg.cholesky(gram).T
        own = np.diag(factor)
        by_row, by_column = _exponents(1 / own), _exponents(np.sqrt(12 / (curvatures + 1e-9)))
        sizes = np.outer(steps(by_row), steps(by_column))
        multiples, errors = np.zeros(weights.shape, np.int64), np.zeros(weights.shape)
        for i in reversed(range(len(weights))):
            wanted = weights[i] + factor[i, i + 1 :] @ errors[i + 1 :] / own[i]
            multiples[i] = np.rint(wanted / sizes[i])
            errors[i] = weights[i] - multiples[i] * sizes[i]
        return Weights(multiples, by_row, by_column)


def _exponents(sizes: FloatArray) -> IndexArray:
    return np.asarray(np.clip(np.rint(2 * np.log2(sizes)), -MAX_EXPONENT, MAX_EXPONENT), np.int64)


def _ramp(a: FloatArray) -> FloatArray:
    return np.asarray(np.clip(a + 1, 0, 2) ** 2 / 4 + np.maximum(a - 1, 0))


def _information(outputs: FloatArray, k: int) -> FloatArray:
    """The Fisher information of each output in each row, as if components did not overlap."""
    p = softmax(outputs[:, : k or None], axis=1)
    if not k:
        return np.asarray(p * (1 - p))
    return np.hstack([p * (1 - p), p * np.exp(-2 * np.clip(outputs[:, 2 * k :], -9, 3)), 2 * p])
