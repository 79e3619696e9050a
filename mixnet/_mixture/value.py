"""A Gaussian mixture as an immutable value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from mixnet._core import gaussian
from mixnet._types import BoolArray, FloatArray, IndexArray


def parameters_per_component(d: int) -> int:
    return 1 + d + d * (d + 1) // 2


@dataclass(frozen=True, eq=False)
class Mixture:
    """p(x) = sum_k weights[k] N(x; means[k], covariances[k])."""

    weights: FloatArray  # (k,)
    means: FloatArray  # (k, d)
    covariances: FloatArray  # (k, d, d)

    @property
    def k(self) -> int:
        return len(self.weights)

    @property
    def d(self) -> int:
        return int(self.means.shape[1])

    @property
    def n_parameters(self) -> int:
        return self.k * parameters_per_component(self.d) - 1

    @cached_property
    def packed(self) -> FloatArray:
        """The form that the kernels read. Raises LinAlgError for a singular covariance."""
        return gaussian.pack(self.weights, self.means, self.covariances)

    def log_density(self, x: FloatArray) -> FloatArray:
        scores = np.zeros(len(x))
        if self.d:
            gaussian.score(self.packed, x, scores)
        return scores

    def responsibilities(self, x: FloatArray) -> FloatArray:
        shares = np.empty((len(x), self.k))
        gaussian.score(self.packed, x, np.empty(len(x)), shares)
        return shares

    def marginal(self, keep: IndexArray) -> Mixture:
        """Integrate out every dimension but `keep`; the weights do not change."""
        return Mixture(
            self.weights, self.means.take(keep, 1), self.covariances.take(keep, 1).take(keep, 2)
        )

    def condition(self, given: IndexArray, values: FloatArray) -> Mixture:
        """The mixture over the other dimensions, in their order."""
        rest = np.setdiff1d(np.arange(self.d), given)
        known, unknown = self.marginal(given), self.marginal(rest)
        cross = self.covariances.take(given, 1).take(rest, 2)
        slopes = np.linalg.solve(known.covariances, cross)
        offsets = values - known.means
        distances = offsets[:, None] @ np.linalg.solve(known.covariances, offsets[..., None])
        evidence = -0.5 * (distances.ravel() + np.linalg.slogdet(known.covariances)[1])
        with np.errstate(divide="ignore"):
            weights = softmax(np.log(self.weights) + evidence)
        return Mixture(
            weights,
            unknown.means + (offsets[:, None] @ slopes)[:, 0],
            unknown.covariances - cross.mT @ slopes,
        )

    def sample(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, IndexArray]:
        """Rows in random order, and the component of each."""
        labels = rng.choice(self.k, n, p=self.weights)
        x = rng.standard_normal((n, self.d))
        for component, factor in enumerate(np.linalg.cholesky(self.covariances)):
            rows = labels == component
            x[rows] = self.means[component] + x[rows] @ factor.T
        return x, labels

    def select(self, keep: BoolArray) -> Mixture:
        weights = self.weights[keep]
        return Mixture(weights / weights.sum(), self.means[keep], self.covariances[keep])


def join(parts: Sequence[Mixture], shares: Sequence[float]) -> Mixture:
    """All the parts' components, with each part's weights multiplied by its share."""
    return Mixture(
        np.concatenate([part.weights * share for part, share in zip(parts, shares, strict=True)]),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.covariances for part in parts]),
    )
