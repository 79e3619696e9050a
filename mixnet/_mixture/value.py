"""A Gaussian mixture as an immutable value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from mixnet._core import gaussian
from mixnet._types import BoolArray, FloatArray, IndexArray

RowArray = NDArray[np.floating[Any]]  # (n, d), float64 or float32, in any layout


def parameters_per_component(d: int) -> int:
    return 1 + d + d * (d + 1) // 2


@dataclass(frozen=True, eq=False)
class Mixture:
    """p(x) = sum_k weights[k] N(x; means[k], covariances[k]).

    The subclasses in `forms` constrain the covariances, and store them in smaller shapes.
    """

    weights: FloatArray  # (k,)
    means: FloatArray  # (k, d)
    covariances: FloatArray  # (k, d, d)

    form: ClassVar[int] = gaussian.FULL
    axis_aligned: ClassVar[bool] = False

    @staticmethod
    def covariance_shape(k: int, d: int) -> tuple[int, ...]:
        return k, d, d

    @staticmethod
    def covariance_parameters(k: int, d: int) -> int:
        return k * d * (d + 1) // 2

    @staticmethod
    def least_rows(d: int) -> int:
        """With fewer, a component wins by being singular."""
        return d + 2

    @staticmethod
    def root_of_inverse(covariances: FloatArray) -> FloatArray:
        """Upper-triangular U, where U U' is the inverse. LinAlgError unless positive definite."""
        return np.triu(np.linalg.inv(np.linalg.cholesky(covariances)).mT)

    @classmethod
    def from_root(cls, root: FloatArray) -> FloatArray:
        return root * root if cls.axis_aligned else root @ root.mT

    @classmethod
    def constrained(cls, weights: FloatArray, means: FloatArray, own: FloatArray) -> Self:
        """The likeliest mixture of this form for components with their `own` covariances.

        Those are (k, d) variances if the form is axis-aligned, and otherwise (k, d, d).
        """
        return cls(weights, means, own)

    def loosened(self) -> Mixture:
        """The same density, with a covariance for each component, as `constrained` takes them."""
        return self

    def full(self) -> Mixture:
        """The same density, with (k, d, d) covariances."""
        return self.loosened()

    @property
    def k(self) -> int:
        return len(self.weights)

    @property
    def d(self) -> int:
        return int(self.means.shape[1])

    @property
    def n_parameters(self) -> int:
        return self.k * (1 + self.d) - 1 + self.covariance_parameters(self.k, self.d)

    @cached_property
    def packed(self) -> FloatArray:
        """The form that the kernels read. Raises LinAlgError for a singular covariance."""
        return gaussian.pack(self.weights, self.means, self.covariances, self.form)

    def log_density(self, x: RowArray) -> FloatArray:
        scores = np.zeros(len(x))
        if self.d:
            gaussian.score(self.packed, x, scores, None, self.form)
        return scores

    def responsibilities(self, x: RowArray) -> FloatArray:
        shares = np.empty((len(x), self.k))
        gaussian.score(self.packed, x, np.empty(len(x)), shares, self.form)
        return shares

    def marginal(self, keep: IndexArray) -> Self:
        """Integrate out every dimension but `keep`; the weights do not change."""
        covariances = self.covariances.take(keep, -2).take(keep, -1)
        return type(self)(self.weights, self.means.take(keep, 1), covariances)

    def condition(self, given: IndexArray, values: FloatArray) -> Self:
        """The mixture over the other dimensions, in their order."""
        rest = np.setdiff1d(np.arange(self.d), given)
        known, unknown = self.marginal(given), self.marginal(rest)
        cross = self.covariances.take(given, -2).take(rest, -1)
        slopes = np.linalg.solve(known.covariances, cross)
        offsets = values - known.means
        distances = offsets[:, None] @ np.linalg.solve(known.covariances, offsets[..., None])
        return type(self)(
            self._reweighted(distances.ravel() + np.linalg.slogdet(known.covariances)[1]),
            unknown.means + (offsets[:, None] @ slopes)[:, 0],
            unknown.covariances - cross.mT @ slopes,
        )

    def _reweighted(self, deviances: FloatArray) -> FloatArray:
        """The weights, after evidence with these values of -2 log density."""
        with np.errstate(divide="ignore"):
            return np.asarray(softmax(np.log(self.weights) - 0.5 * deviances))

    def sample(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, IndexArray]:
        """Rows in random order, and the component of each."""
        labels = rng.choice(self.k, n, p=self.weights)
        x, own = rng.standard_normal((n, self.d)), self.loosened().covariances
        if self.axis_aligned:
            return self.means[labels] + x * np.sqrt(own)[labels], labels
        for component, factor in enumerate(np.linalg.cholesky(own)):
            rows = labels == component
            x[rows] = self.means[component] + x[rows] @ factor.T
        return x, labels

    def select(self, keep: BoolArray) -> Self:
        weights, own = self.weights[keep], self.loosened().covariances[keep]
        return self.constrained(weights / weights.sum(), self.means[keep], own)


def join(parts: Sequence[Mixture], shares: Sequence[float]) -> Mixture:
    """All the parts' components, with each part's weights multiplied by its share."""
    return Mixture(
        np.concatenate([part.weights * share for part, share in zip(parts, shares, strict=True)]),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.covariances for part in parts]),
    )
