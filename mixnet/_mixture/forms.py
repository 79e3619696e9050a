"""Mixtures whose covariances are constrained, under scikit-learn's names and in its shapes."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from mixnet._core import gaussian
from mixnet._mixture.value import Mixture
from mixnet._types import FloatArray, IndexArray


class TiedMixture(Mixture):
    """The components share one covariance, (d, d)."""

    form = gaussian.TIED

    @staticmethod
    def covariance_shape(k: int, d: int) -> tuple[int, ...]:
        return d, d

    @staticmethod
    def covariance_parameters(k: int, d: int) -> int:
        return d * (d + 1) // 2

    @staticmethod
    def least_rows(d: int) -> int:
        return 2

    @classmethod
    def constrained(cls, weights: FloatArray, means: FloatArray, own: FloatArray) -> Self:
        return cls(weights, means, np.average(own, 0, weights))

    def loosened(self) -> Mixture:
        return Mixture(self.weights, self.means, np.tile(self.covariances, (self.k, 1, 1)))


class DiagonalMixture(Mixture):
    """Each component has a variance for each dimension, (k, d)."""

    form = gaussian.DIAGONAL
    axis_aligned = True

    @staticmethod
    def covariance_shape(k: int, d: int) -> tuple[int, ...]:
        return k, d

    @staticmethod
    def covariance_parameters(k: int, d: int) -> int:
        return k * d

    @staticmethod
    def least_rows(d: int) -> int:
        return 3

    @staticmethod
    def root_of_inverse(covariances: FloatArray) -> FloatArray:
        if not (covariances > 0).all():
            raise np.linalg.LinAlgError("a variance is not positive")
        return 1 / np.sqrt(covariances)

    def full(self) -> Mixture:
        variances = self.loosened().covariances
        return Mixture(self.weights, self.means, variances[:, None] * np.eye(self.d))

    def marginal(self, keep: IndexArray) -> Self:
        return type(self)(self.weights, self.means.take(keep, 1), self.covariances.take(keep, 1))

    def condition(self, given: IndexArray, values: FloatArray) -> Self:
        known = self.marginal(given).loosened()
        deviances = (values - known.means) ** 2 / known.covariances + np.log(known.covariances)
        rest = self.marginal(np.setdiff1d(np.arange(self.d), given))
        return replace(rest, weights=self._reweighted(deviances.sum(1)))


class SphericalMixture(DiagonalMixture):
    """Each component has one variance, (k,)."""

    form = gaussian.SPHERICAL

    @staticmethod
    def covariance_shape(k: int, d: int) -> tuple[int, ...]:
        return (k,)

    @staticmethod
    def covariance_parameters(k: int, d: int) -> int:
        return k

    @classmethod
    def constrained(cls, weights: FloatArray, means: FloatArray, own: FloatArray) -> Self:
        return cls(weights, means, own.mean(1))

    def loosened(self) -> Mixture:
        variances = np.tile(self.covariances[:, None], self.d)
        return DiagonalMixture(self.weights, self.means, variances)

    def marginal(self, keep: IndexArray) -> Self:
        return replace(self, means=self.means.take(keep, 1))


FORMS: dict[str, type[Mixture]] = {
    "full": Mixture,
    "tied": TiedMixture,
    "diag": DiagonalMixture,
    "spherical": SphericalMixture,
}
