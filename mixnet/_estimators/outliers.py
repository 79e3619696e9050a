"""Finds the rows that the network does not expect, and says why."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import OutlierMixin

from mixnet._checking.changes import spread_rows
from mixnet._checking.oddness import (
    p_values,
    pile_widths,
    quantile,
    shortfall,
    threshold,
    usual_terms,
)
from mixnet._checking.profiles import as_weighted
from mixnet._columns.fields import Levels
from mixnet._columns.frames import Frame, read_frame
from mixnet._estimators import options
from mixnet._estimators.base import Bounds, Pairs, TableModel
from mixnet._estimators.checking import FIT_AGAIN
from mixnet._estimators.task import Task, typical
from mixnet._inference.row_random import RowRandom
from mixnet._types import FloatArray, IndexArray

_RESCORED = 16  # draws of a cell whose rows are scored
_FOLDS = 5
_FEWEST_ROWS = 20  # with fewer, none is held out
_HELD_OUT = 1_000  # scores that are enough, if the threshold then has _HELD_OUT_FLAGS below it
_HELD_OUT_FLAGS = 10
_MOST_HELD_OUT = 10  # times enough, from one fold
_MEDIAN_ROWS = 2_000
_LEAST_SURPRISE = 1.5  # that of a Gaussian cell at two standard deviations
_SPARE = 3  # further cells explained, in case the first are no reasons


class Reason(NamedTuple):
    column: Hashable
    value: Any
    expected: Any  # the median or the likeliest level, given the rest of the row
    surprise: float  # the log density that the row would gain if this cell were an ordinary one


class MixNetOutlierDetector(OutlierMixin, Task):  # type: ignore[misc]
    """Calls a row an outlier (-1, against 1) when its score is below `offset_`.

    `contamination` is the share of new, normal rows that fall below it, as held-out rows show. With
    `n_networks` above 1 the model is an ensemble; the other options are `MixNet`'s.

    Attributes
    ----------
    offset_ : float
    network_ : MixNet or MixNetEnsemble
    """

    _saved_as = "MixNetOutlierDetector"

    def __init__(
        self,
        *,
        contamination: float = 0.01,
        n_networks: int = 1,
        max_parents: int | None = None,
        discrete: Sequence[Hashable] | None = None,
        continuous: Sequence[Hashable] | None = None,
        ignore: Sequence[Hashable] | None = None,
        bounds: Bounds | None = None,
        edges: Pairs | None = None,
        required_edges: Pairs | None = None,
        forbidden_edges: Pairs | None = None,
        tiers: Sequence[Sequence[Hashable]] | None = None,
        n_jobs: int | None = None,
        random_state: options.RandomState = None,
        verbose: bool | None = None,
    ) -> None:
        options.keep(self, locals())

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Learn the network, and how low the scores of new rows go.

        For that it is learned again without a fifth of the rows, up to five times.

        Parameters
        ----------
        X : table
        y : ignored
        sample_weight : array of shape (rows,), optional

        Returns
        -------
        self
        """
        self._fit(X, sample_weight)
        return self

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> IndexArray:
        """Fit, and flag the oddest `contamination` of these same rows.

        `predict` would flag fewer of them, since its threshold is meant for new rows.

        Parameters
        ----------
        X : table
        y : ignored
        sample_weight : array of shape (rows,), optional

        Returns
        -------
        array of shape (rows,)
            -1 for an outlier, and 1 for the others.
        """
        scores, weights = self._fit(X, sample_weight)
        return np.where(scores < quantile(scores, float(self.contamination), weights), -1, 1)

    def _fit(self, X: Any, sample_weight: Any) -> tuple[FloatArray, FloatArray | None]:
        """Gives the training rows' scores and weights."""
        if not isinstance(self.contamination, Real) or not 0 < float(self.contamination) <= 0.5:
            raise ValueError(f"contamination must be in (0, 0.5], not {self.contamination!r}.")
        frame = read_frame(X)
        weights = options.row_weights(sample_weight, len(frame))
        self._adopt(self._unfitted()._fit(frame, weights))
        self._usual, scores = _own_scores(self.network_, frame, weights)
        self._held_out: FloatArray | None = np.sort(self._cross_fitted(frame, weights))
        share = float(self.contamination)
        self.offset_ = (
            threshold(self._held_out, share)
            if len(self._held_out)
            else quantile(scores, share, weights)
        )
        return scores, weights

    def _cross_fitted(self, frame: Frame, weights: FloatArray | None) -> FloatArray:
        """The scores of rows under networks that saw nothing of them, not even their levels."""
        rng, found = options.generator(self.random_state), np.empty(0)
        dense = np.ones(len(frame)) if weights is None else weights
        rows, counted = rng.permutation(np.flatnonzero(dense > 0)), as_weighted(dense, rng)
        wanted = max(_HELD_OUT, _HELD_OUT_FLAGS / float(self.contamination))
        for fold in np.array_split(rows, _FOLDS) if len(rows) >= _FEWEST_ROWS else ():
            held = fold[counted[fold]][: int(_MOST_HELD_OUT * wanted)]
            rest = np.setdiff1d(rows, fold)
            if len(found) >= wanted or not len(held):
                continue
            some, shares = frame.take(rest), None if weights is None else weights[rest]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the whole table has given the same ones
                try:
                    model = self._unfitted()._fit(some, shares)
                except ValueError:  # an option names a column that is empty without this fold
                    continue
                values = model._schema.encode(frame.take(held))
            usual = _own_scores(model, some, shares, _MEDIAN_ROWS)[0]
            found = np.append(found, _shortfall(model, values, usual))
        return found

    def score_samples(self, X: Any) -> FloatArray:
        """At most 0, and the lower, the odder.

        Each cell whose log density given its parents is below its column's median in training
        adds the difference. So ordinary cells cannot hide an odd one, and a hole adds nothing.
        """
        _, values = self._encode(X)
        return _shortfall(self.network_, values, self._usual)

    def p_values(self, X: Any) -> FloatArray:
        """For each new row, the chance that a normal row scores as low.

        Parameters
        ----------
        X : table
            Rows that `fit` did not see. Its own rows get p-values that are too high.

        Returns
        -------
        array of shape (rows,)
            About a share `alpha` of normal rows are at or under any `alpha`.
        """
        scores = self.score_samples(X)
        if self._held_out is None:
            raise ValueError(FIT_AGAIN)
        return p_values(scores, self._held_out)

    def decision_function(self, X: Any) -> FloatArray:
        """Negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> IndexArray:
        return np.where(self.decision_function(X) < 0, -1, 1)

    def explain(self, X: Any, top: int = 3) -> list[list[Reason]]:
        """For each row, the cells that are oddest given the rest of it, the oddest first.

        Each is a named tuple of `column`, `value`, `expected` and `surprise`. This is far slower
        than scoring, so pass only the rows in question.
        """
        frame, values = self._encode(X)
        count, scores = options.whole_number("top", top, 1), self.network_._scores(values)
        given = dict(zip(self._inputs.labels, self._inputs.align(frame), strict=True))
        reasons: list[list[Reason]] = [[] for _ in scores]
        columns, places = np.nonzero(~np.isnan(values))
        results = self._left_out(values, columns, places) if len(places) else np.empty((0, 2))
        for j, field in enumerate(self._inputs.modelled):
            if len(rows := places[columns == j]):
                expected, ordinary = results[columns == j].T
                seen, wanted = given[field.label].objects()[rows], field.decode(expected).objects()
                for row, *found in zip(
                    rows, seen, wanted, (ordinary - scores[rows]).tolist(), strict=True
                ):
                    reasons[row].append(Reason(field.label, *found))
        return [sorted(row, key=lambda reason: -reason.surprise)[:count] for row in reasons]

    def _left_out(self, values: FloatArray, columns: IndexArray, places: IndexArray) -> FloatArray:
        """(cells, 2): what each is expected to be, and its row's mean score with such a cell."""
        fields, draws = self._inputs.modelled, self._summary_draws

        def work(part: slice) -> FloatArray:
            rows, own = values[:, places[part]], columns[part]
            cells = own, np.arange(len(own))
            rows[cells] = np.nan
            drawn = np.sort(self._draws(rows, draws, RowRandom.from_content(rows))[cells], axis=1)
            expected = drawn[:, draws // 2].copy()
            for j in np.unique(own).tolist():
                if isinstance(field := fields[j], Levels):
                    expected[own == j] = typical(drawn[own == j], len(field.levels))
            cases = np.repeat(rows[:, :, None], _RESCORED, axis=2)
            cases[cells] = drawn[:, draws // _RESCORED // 2 :: draws // _RESCORED]
            # A value that is drawn again, as levels often are, is scored once.
            fresh = np.diff(cases[cells], prepend=np.nan) != 0
            scores = self.network_._scores(cases[:, fresh])[np.cumsum(fresh) - 1]
            return np.column_stack([expected, scores.reshape(-1, _RESCORED).mean(1)])

        return self._by_chunk(work, len(places), draws)

    def _state(self) -> dict[str, Any]:
        held_out = None if self._held_out is None else tuple(self._held_out.tolist())
        return {"offset": self.offset_, "usual": tuple(self._usual.tolist()), "held_out": held_out}

    def _restore_state(self, state: dict[str, Any]) -> None:
        self.offset_, self._usual = float(state["offset"]), np.array(state["usual"], np.float64)
        if self._usual.shape != (len(self._inputs.modelled),):
            raise ValueError("the detector's medians do not match its columns")
        self._held_out = None
        if state.get("held_out") is not None:
            self._held_out = scores = np.array(state["held_out"], np.float64)
            if scores.ndim != 1 or not np.isfinite(scores).all() or (np.diff(scores) < 0).any():
                raise ValueError("the detector's held-out scores are not valid")


def _own_scores(
    model: TableModel, frame: Frame, weights: FloatArray | None, most: int | None = None
) -> tuple[FloatArray, FloatArray]:
    """The columns' median terms in these rows, and the rows' scores by them."""
    some = spread_rows(len(frame), most or len(frame))
    values = model._schema.encode(frame.take(some))
    terms, widths = model._terms(values), pile_widths(model._networks[0], values)
    usual = usual_terms(terms, widths, None if weights is None else weights[some])
    return usual, shortfall(terms, widths, usual)


def _shortfall(model: TableModel, values: FloatArray, usual: FloatArray) -> FloatArray:
    return shortfall(model._terms(values), pile_widths(model._networks[0], values), usual)


def odd_scores(model: TableModel, X: Any) -> FloatArray:
    """The detector's scores from a bare network. If it keeps no medians, these rows give them."""
    (frame, values), reference = model._encode(X), model._networks[0].reference
    if reference is None:
        return _own_scores(model, frame, None)[1]
    return _shortfall(model, values, reference.usual)


def reasons_for(model: TableModel, X: Any, top: int) -> list[list[Reason]]:
    """As `explain`, but only the cells that are odd."""
    detector = MixNetOutlierDetector(n_jobs=model.n_jobs)
    detector._adopt(model)
    return [list(filter(is_reason, row))[:top] for row in detector.explain(X, top + _SPARE)]


def is_reason(reason: Reason) -> bool:
    return bool(reason.surprise >= _LEAST_SURPRISE and reason.value != reason.expected)
