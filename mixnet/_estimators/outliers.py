"""Finds the rows that the network does not expect, and says why."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import OutlierMixin

from mixnet._columns.column import Rows
from mixnet._columns.fields import Levels
from mixnet._columns.frames import read_frame
from mixnet._estimators import options
from mixnet._estimators.base import Bounds, Pairs
from mixnet._estimators.task import DRAWS, Task, typical
from mixnet._inference.holes import without_unseen
from mixnet._inference.row_random import RowRandom
from mixnet._nodes.held import Number
from mixnet._types import FloatArray, IndexArray

_RESCORED = 16  # draws of a cell whose rows are scored


class Reason(NamedTuple):
    column: Hashable
    value: Any
    expected: Any  # the median or the likeliest level, given the rest of the row
    surprise: float  # the log density that the row would gain if this cell were an ordinary one


class MixNetOutlierDetector(OutlierMixin, Task):  # type: ignore[misc]
    """Calls a row an outlier (-1, against 1) when its score is below `offset_`.

    `contamination` is the share of the training rows that fall below it. With `n_networks` above 1
    the model is an ensemble; the other options are `MixNet`'s.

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
        if not isinstance(self.contamination, Real) or not 0 < float(self.contamination) <= 0.5:
            raise ValueError(f"contamination must be in (0, 0.5], not {self.contamination!r}.")
        self._adopt(self._unfitted()._fit(read_frame(X), sample_weight))
        values = self._encode(X)[1]
        terms, widths = self.network_._terms(values), self._pile_widths(values)
        weights = options.row_weights(sample_weight, terms.shape[1])
        ordinary = np.where(np.isnan(widths), terms, np.nan)
        self._usual = np.array([_quantile(column, 0.5, weights) for column in ordinary])
        self.offset_ = _quantile(self._shortfall(terms, widths), float(self.contamination), weights)
        return self

    def score_samples(self, X: Any) -> FloatArray:
        """At most 0, and the lower, the odder.

        Each cell whose log density given its parents is below its column's median in training
        adds the difference. So ordinary cells cannot hide an odd one, and a hole adds nothing.
        """
        _, values = self._encode(X)
        return self._shortfall(self.network_._terms(values), self._pile_widths(values))

    def _pile_widths(self, values: FloatArray) -> FloatArray:
        """The width of the interval of each cell that is in a state, and NaN for the others."""
        network = self.network_._networks[0]
        rows, widths = (
            Rows(network.columns, without_unseen(network, values)[0]),
            np.full(values.shape, np.nan),
        )
        for node in network.nodes:
            if isinstance(node, Number) and node.state:
                reach = rows.continuous(node.child).recording.interval(rows.column(node.child))[1]
                assert reach is not None
                widths[node.child] = np.where(node.piled(rows), 2 * reach, np.nan)
        return widths

    def _shortfall(self, terms: FloatArray, widths: FloatArray) -> FloatArray:
        """A pile's density says only how narrow it is, so it is judged by its probability."""
        gains = np.where(np.isnan(widths), terms - self._usual[:, None], terms + np.log(2 * widths))
        return sum(np.fmin(gains, 0), np.zeros(terms.shape[1]))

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
        for j, field in enumerate(self._inputs.modelled):
            rows = np.flatnonzero(~np.isnan(values[j]))
            if len(rows):
                expected, ordinary = self._left_out(values[:, rows], j).T
                seen, wanted = given[field.label].objects()[rows], field.decode(expected).objects()
                for row, *found in zip(
                    rows, seen, wanted, (ordinary - scores[rows]).tolist(), strict=True
                ):
                    reasons[row].append(Reason(field.label, *found))
        return [sorted(row, key=lambda reason: -reason.surprise)[:count] for row in reasons]

    def _left_out(self, values: FloatArray, j: int) -> FloatArray:
        """(rows, 2): what cell j is expected to be, and the row's mean score with such a cell."""
        field = self._inputs.modelled[j]

        def work(part: slice) -> FloatArray:
            rows = values[:, part].copy()
            rows[j] = np.nan
            drawn = np.sort(self._draws(rows, DRAWS, RowRandom.from_content(rows))[j], axis=1)
            expected = (
                typical(drawn, len(field.levels))
                if isinstance(field, Levels)
                else drawn[:, DRAWS // 2]
            )
            cases = np.repeat(rows, _RESCORED, axis=1)
            cases[j] = drawn[:, DRAWS // _RESCORED // 2 :: DRAWS // _RESCORED].ravel()
            return np.column_stack(
                [expected, self.network_._scores(cases).reshape(-1, _RESCORED).mean(1)]
            )

        return self._by_chunk(work, values.shape[1], DRAWS)

    def _state(self) -> dict[str, Any]:
        return {"offset": self.offset_, "usual": tuple(self._usual.tolist())}

    def _restore_state(self, state: dict[str, Any]) -> None:
        self.offset_, self._usual = float(state["offset"]), np.array(state["usual"], np.float64)
        if self._usual.shape != (len(self._inputs.modelled),):
            raise ValueError("the detector's medians do not match its columns")


def _quantile(values: FloatArray, share: float, weights: FloatArray | None) -> float:
    known = ~np.isnan(values)
    if not known.any():
        return 0.0
    if weights is None:
        return float(np.quantile(values[known], share))
    return float(np.quantile(values[known], share, method="inverted_cdf", weights=weights[known]))
