"""The estimator of one Gaussian mixture."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import assert_all_finite, check_is_fitted, validate_data

from mixnet._columns.fields import LARGEST
from mixnet._core import gaussian
from mixnet._estimators import options
from mixnet._mixture.em import Engine, ExactEM, Fit, Prior, Stop
from mixnet._mixture.moves import clustered
from mixnet._mixture.search import search
from mixnet._mixture.tree_em import TreeEM, tree_pays
from mixnet._mixture.value import Mixture
from mixnet._parallel import Threads, blocks, serial_blas
from mixnet._types import FloatArray, IndexArray

_ALGORITHMS = ("auto", "exact", "kdtree")


class GaussianMixture(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A mixture of Gaussians with full covariances, fitted by EM.

    The fitted attributes and the methods are those of scikit-learn's class, and so are the
    options not listed here.

    Parameters
    ----------
    n_components : int or "auto"
        With "auto", components are added and deleted while EM runs, and the best BIC is kept.
        That search has its own stopping rules, and ignores `max_iter` and `tol`.
    algorithm : "auto", "exact" or "kdtree"
        The kd-tree is faster on many rows in few dimensions; "auto" chooses by the table's shape.
    time_budget : float or None
        The most seconds to spend. If it binds, `fit` keeps the best so far and warns.
    n_jobs : int, optional
        Threads; -1 is every core. The results do not depend on it.

    Attributes
    ----------
    n_components_ : int
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        algorithm: str = "auto",
        max_iter: int = 100,
        tol: float = 1e-3,
        reg_covar: float = 1e-6,
        weights_init: Any = None,
        means_init: Any = None,
        precisions_init: Any = None,
        time_budget: float | None = 30.0,
        n_jobs: int | None = None,
        random_state: options.RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.algorithm = algorithm
        self.max_iter = max_iter
        self.tol = tol
        self.reg_covar = reg_covar
        self.weights_init = weights_init
        self.means_init = means_init
        self.precisions_init = precisions_init
        self.time_budget = time_budget
        self.n_jobs = n_jobs
        self.random_state = random_state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        deadline = time.monotonic() + options.seconds(self.time_budget)
        iterations = options.whole_number("max_iter", self.max_iter, 0)
        stop = Stop(options.non_negative("tol", self.tol), iterations, deadline)
        ridge = options.non_negative("reg_covar", self.reg_covar)
        if self.algorithm not in _ALGORITHMS:
            raise ValueError(f"algorithm must be one of {_ALGORITHMS}, not {self.algorithm!r}.")
        rng, x = options.generator(self.random_state), self._rows(X, reset=True)
        if max(x.max(), -x.min()) > LARGEST:
            raise ValueError(
                f"X has values beyond {LARGEST:g}, whose squares overflow. Rescale it."
            )
        weights = options.row_weights(sample_weight, len(x))
        if weights is not None:
            x, weights = x[weights > 0], weights[weights > 0] / weights.max()
            weights /= weights.mean()
        with serial_blas, Threads(options.jobs(self.n_jobs)) as threads:
            rows = ExactEM(x, weights, Prior(np.eye(x.shape[1]), 0.0, ridge), threads)
            try:
                fit = self._fit(rows, stop, rng)
                self._adopt(fit.mixture)
            except np.linalg.LinAlgError as error:
                raise ValueError(
                    f"{error}: it collapsed onto too few distinct rows. Raise reg_covar, or lower "
                    "n_components."
                ) from None
        self.converged_, self.n_iter_ = fit.converged, fit.iterations
        self.lower_bound_, self.lower_bounds_ = fit.log_likelihood, list(fit.history)
        if not fit.converged and iterations > 0:
            limit = "time_budget" if fit.timed_out else "max_iter"
            warnings.warn(
                f"EM reached {limit}={getattr(self, limit)} before it converged, and kept the best "
                f"mixture so far. Raise {limit} to go on.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _fit(self, rows: ExactEM, stop: Stop, rng: np.random.Generator) -> Fit:
        n, d = rows.x.shape
        given = [
            i for i in (self.weights_init, self.means_init, self.precisions_init) if i is not None
        ]
        searching = isinstance(self.n_components, str) and self.n_components == "auto"
        if not searching:
            k = options.whole_number('n_components, unless "auto",', self.n_components, 1)
        elif given:
            k, searching = len(np.atleast_1d(given[0])), False
        else:
            k = 1
        if n < k:
            raise ValueError(
                f"n_components is {k}, but X has only n_samples={n} rows of any weight."
            )
        tree = self.algorithm == "kdtree" or (
            self.algorithm == "auto" and tree_pays(n, d, searching)
        )
        engine: Engine = TreeEM(rows) if tree else rows
        if searching:
            return search(rows, engine, rng, stop.deadline)
        start = self._start(rows, k, rng)
        return engine.run(start, stop) if stop.iterations else Fit(start)

    def _start(self, rows: ExactEM, k: int, rng: np.random.Generator) -> Mixture:
        d = rows.x.shape[1]
        weights = _initial("weights_init", self.weights_init, (k,))
        means = _initial("means_init", self.means_init, (k, d))
        precisions = _initial("precisions_init", self.precisions_init, (k, d, d))
        if weights is not None and ((weights < 0).any() or abs(weights.sum() - 1) > 1e-6):
            raise ValueError("weights_init must be non-negative, and sum to 1.")
        covariances = None
        if precisions is not None:
            lopsided = np.abs(precisions - precisions.mT).max() > 1e-6 * np.abs(precisions).max()
            if lopsided or np.linalg.eigvalsh(precisions).min() <= 0:
                raise ValueError("precisions_init must be symmetric and positive definite.")
            covariances = np.linalg.inv(precisions)
        parts: dict[str, Any] = {"weights": weights, "means": means, "covariances": covariances}
        given = {name: part for name, part in parts.items() if part is not None}
        return (
            Mixture(**given)
            if len(given) == 3
            else replace(clustered(rows, k, rng, means), **given)
        )

    def _adopt(self, mixture: Mixture) -> None:
        factors = np.linalg.inv(np.linalg.cholesky(mixture.covariances))
        self.weights_, self.means_ = mixture.weights, mixture.means
        self.covariances_, self.n_components_ = mixture.covariances, mixture.k
        self.precisions_cholesky_ = np.triu(factors.mT)
        self.precisions_ = factors.mT @ factors

    @property
    def _mixture(self) -> Mixture:
        check_is_fitted(self)
        parts = self.weights_, self.means_, self.covariances_
        return Mixture(*(np.ascontiguousarray(part, np.float64) for part in parts))

    def _rows(self, X: Any, reset: bool = False, finite: bool = True) -> FloatArray:
        if not reset:
            check_is_fitted(self)
        x: FloatArray = validate_data(
            self, X, dtype=np.float64, reset=reset, ensure_all_finite=finite
        )
        return np.require(x, requirements="A")

    def score_samples(self, X: Any) -> FloatArray:
        x, packed = self._rows(X, finite=False), self._mixture.packed
        scores = np.empty(len(x))

        def score(part: slice) -> None:
            assert_all_finite(x[part], input_name="X")  # here, so that the threads share it
            gaussian.score(packed, x[part], scores[part])

        parts = blocks(len(x), max(1024, 40_000_000 // (packed.size + 20 * len(packed))))
        with Threads(options.jobs(self.n_jobs)) as threads:
            threads.run(score, parts)
        return scores

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        scores = self.score_samples(X)
        return float(np.average(scores, weights=options.row_weights(sample_weight, len(scores))))

    def predict_proba(self, X: Any) -> FloatArray:
        return self._mixture.responsibilities(self._rows(X))

    def predict(self, X: Any) -> IndexArray:
        x, mixture = self._rows(X), self._mixture
        return np.concatenate(
            [mixture.responsibilities(x[p]).argmax(1) for p in blocks(len(x), 8192)]
        )

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> IndexArray:
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def bic(self, X: Any) -> float:
        scores = self.score_samples(X)
        return float(-2 * scores.sum() + self._mixture.n_parameters * math.log(len(scores)))

    def aic(self, X: Any) -> float:
        return float(-2 * self.score_samples(X).sum() + 2 * self._mixture.n_parameters)

    def sample(
        self, n_samples: int = 1, *, random_state: options.RandomState = None
    ) -> tuple[FloatArray, IndexArray]:
        """Rows, and the component of each. `random_state` defaults to the estimator's."""
        rng = options.generator(self.random_state if random_state is None else random_state)
        return self._mixture.sample(options.whole_number("n_samples", n_samples, 1), rng)

    def marginal(self, columns: Any) -> GaussianMixture:
        """The exact mixture over these columns, given by position or name, in the order given."""
        keep = self._positions(columns)
        if not len(keep):
            raise ValueError("columns is empty, but a marginal needs at least one.")
        return self._derived(self._mixture.marginal(keep), keep)

    def condition(self, columns: Any, values: Any) -> GaussianMixture:
        """The exact mixture over the other columns, when these have these values."""
        given = self._positions(columns)
        rest = np.setdiff1d(np.arange(self.n_features_in_), given)
        if not len(rest):
            raise ValueError("columns names every column, which leaves none to condition.")
        known = _initial("values", np.atleast_1d(values), given.shape)
        assert known is not None
        return self._derived(self._mixture.condition(given, known), rest)

    def _positions(self, columns: Any) -> IndexArray:
        check_is_fitted(self)
        d, positions = self.n_features_in_, []
        known: dict[Any, int] = {i: i % d for i in range(-d, d)}
        known |= {name: i for i, name in enumerate(getattr(self, "feature_names_in_", []))}
        for column in options.labels("columns", [columns] if np.isscalar(columns) else columns):
            if column not in known or isinstance(column, bool | np.bool_):
                raise ValueError(f"the mixture has {d} columns, and {column!r} is not one of them.")
            positions.append(known[column])
        if len(set(positions)) < len(positions):
            raise ValueError(f"columns names a column twice: {columns!r}.")
        return np.array(positions, np.int64)

    def _derived(self, mixture: Mixture, columns: IndexArray) -> GaussianMixture:
        result = GaussianMixture(mixture.k, n_jobs=self.n_jobs, random_state=self.random_state)
        result._adopt(mixture)
        result.n_features_in_ = mixture.d
        if hasattr(self, "feature_names_in_"):
            result.feature_names_in_ = self.feature_names_in_[columns]
        return result


def _initial(name: str, value: Any, shape: tuple[int, ...]) -> FloatArray | None:
    if value is None:
        return None
    array = np.array(value, np.float64, order="C")
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite.")
    return array
