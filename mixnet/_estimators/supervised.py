"""Predicts one column from the others: the classifier and the regressor."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from mixnet._columns.cells import Cells, boxed, from_array
from mixnet._columns.column import Continuous, Rows, View
from mixnet._columns.fields import Levels
from mixnet._columns.frames import Frame, read_frame
from mixnet._estimators import options
from mixnet._estimators.base import TableModel
from mixnet._estimators.task import DRAWS, Task
from mixnet._inference.holes import cell_terms, draw_holes, without_unseen
from mixnet._inference.row_random import RowRandom
from mixnet._network.network import Network
from mixnet._nodes.laws import Categorical, log_probs
from mixnet._types import FloatArray


class _Supervised(Task):
    """The network holds y as its last column, with no children: its family is chosen, and its node
    is tuned, on the likelihood of y alone. The rest of the network serves rows with holes."""

    _n_targets = 1

    def _target(self, frame: Frame, y: Any) -> Cells:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        name = getattr(y, "name", None)
        label = name if isinstance(name, str) and name else "y"
        while label in frame.labels:
            label += "_"
        cells = from_array(label, column_or_1d(np.asarray(y), warn=True))
        if len(cells.missing) != len(frame):
            raise ValueError(
                f"X and y have inconsistent numbers of samples: {len(frame)} and "
                f"{len(cells.missing)}."
            )
        if cells.missing.any():
            raise ValueError(
                f"y contains NaN or a missing value, in row {cells.missing.argmax()} "
                "(counting from 0)."
            )
        return cells

    def _learn(self, frame: Frame, target: Cells, kind: str, sample_weight: Any) -> None:
        named = [*options.labels(kind, getattr(self, kind)), target.label]
        network = self._unfitted(**{kind: named}, **self._graph(frame.labels, target.label))
        whole = replace(frame, columns=[*frame.columns, target])
        self._adopt(network._fit(whole, sample_weight, target.label))

    def _graph(self, labels: list[Hashable], target: Hashable) -> dict[str, Any]:
        """y has no children, but for those that the user's edges or tiers give it."""
        tiers = [
            options.labels("each of tiers", tier) for tier in options.listed("tiers", self.tiers)
        ]
        if self.edges is not None or any(target in tier for tier in tiers):
            return {}
        if self.required_edges is None and not tiers:
            return {"tiers": [labels, [target]]}
        required = [
            tuple(options.labels("each of required_edges", edge))
            for edge in options.listed("required_edges", self.required_edges)
        ]
        barred = [(target, label) for label in labels if (target, label) not in required]
        return {
            "forbidden_edges": [*options.listed("forbidden_edges", self.forbidden_edges), *barred]
        }

    def _with_target(self, X: Any) -> FloatArray:
        _, values = self._encode(X)
        return np.vstack([values, np.full(values.shape[1], np.nan)])


def _with_telling_holes(network: Network, values: FloatArray) -> tuple[Network, FloatArray]:
    """If some hole depends on the target, which is the last column, the flags are evidence too."""
    target = len(values) - 1
    telling = [n for n in (network.holes.nodes if network.holes else ()) if target in n.parents]
    if not telling:
        return network, values
    wanted = {j for node in telling for j in (node.child, *node.parents)}
    flags = [
        np.isnan(values[j]) if flag in wanted else np.full(values.shape[1], np.nan)
        for j, flag in network.flags.items()
    ]
    return network.with_holes, np.vstack([values, flags])


class MixNetClassifier(ClassifierMixin, _Supervised):  # type: ignore[misc]
    """Class probabilities from a network learned for the class. X may be mixed, and have holes.

    With `n_networks` above 1 it averages that many; the other options are `MixNet`'s.

    Attributes
    ----------
    classes_ : array
    network_ : MixNet or MixNetEnsemble
        Over the columns of X, and y.
    """

    _saved_as = "MixNetClassifier"

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        frame = read_frame(X)
        target = self._target(frame, y)
        labels = np.asarray(y).ravel()
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        self._learn(frame, target, "discrete", sample_weight)
        self.classes_ = np.unique(labels)
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        values, field = self._with_target(X), self.network_._schema.modelled[-1]
        assert isinstance(field, Levels)

        def predict(part: slice) -> FloatArray:
            each = [
                _class_probabilities(network, values[:, part])
                for network in self.network_._networks
            ]
            return np.mean(each, axis=0)  # type: ignore[no-any-return]

        # A class whose rows all had no weight is not among the levels.
        result, classes = np.zeros((values.shape[1], len(self.classes_))), self.classes_.tolist()
        places = [classes.index(level) for level in field.levels]
        result[:, places] = self._by_chunk(predict, values.shape[1], 16 * len(places))
        return result

    def predict_log_proba(self, X: Any) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def predict(self, X: Any) -> Any:
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def _state(self) -> dict[str, Any]:
        return {"classes": self.classes_.tolist(), "objects": self.classes_.dtype == object}

    def _restore_state(self, state: dict[str, Any]) -> None:
        dtype = self.network_._schema.modelled[-1].storage.dtype
        classes = state["classes"]
        self.classes_ = (
            boxed(classes)
            if state["objects"]
            else np.array(classes, None if dtype == "object" else dtype)
        )


def _class_probabilities(network: Network, values: FloatArray) -> FloatArray:
    target = len(values) - 1
    network, values = _with_telling_holes(network, values)
    values, _ = without_unseen(network, values)
    rows, arity = Rows(network.columns, values), network.columns[target].arity  # type: ignore[union-attr]
    own = next(node for node in network.nodes if node.child == target)
    children = [node for node in network.nodes if target in node.parents]
    blanket = {j for node in (own, *children) for j in (node.child, *node.parents)} - {target}
    known = ~np.isnan(values[list(blanket)]).any(0)
    logits, index = np.empty((len(rows), arity)), np.flatnonzero(known)
    law = own.law(rows.some(index))
    assert isinstance(law, Categorical)
    logits[known] = law.logits
    each = View(
        rows, np.repeat(index, arity), {target: np.tile(np.arange(arity) + 0.0, len(index))}
    )
    for node in children:
        logits[known] += log_probs(node, each).reshape(-1, arity)
    if not known.all():  # each class's evidence, from the same particles
        cases = np.repeat(values[:, ~known], arity, axis=1)
        cases[target] = np.arange(cases.shape[1]) % arity
        logits[~known] = sum(cell_terms(network, cases), np.zeros(cases.shape[1])).reshape(
            -1, arity
        )
    return softmax(logits, axis=1)  # type: ignore[no-any-return]


class MixNetRegressor(RegressorMixin, _Supervised):  # type: ignore[misc]
    """The whole distribution of a number, given X. X may be mixed, and have holes.

    With `n_networks` above 1 it averages that many; the other options are `MixNet`'s.

    Attributes
    ----------
    network_ : MixNet or MixNetEnsemble
        Over the columns of X, and y.
    """

    _saved_as = "MixNetRegressor"

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        frame = read_frame(X)
        target = self._target(frame, y)
        if target.levels is not None or target.values.dtype.kind in "mM":
            raise ValueError("y must be numbers. For labels, use MixNetClassifier.")
        self._learn(
            frame,
            from_array(target.label, target.values.astype(np.float64)),
            "continuous",
            sample_weight,
        )
        return self

    def predict(self, X: Any) -> FloatArray:
        """The mean of y."""
        return self._summarise(X, None)

    def predict_quantiles(self, X: Any, quantiles: Any) -> FloatArray:
        """Shaped (rows, quantiles), or (rows,) for a single number."""
        shares = np.asarray(quantiles, np.float64)
        if shares.ndim > 1 or not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError(
                f"quantiles must be a number or a list, from 0 to 1, not {quantiles!r}."
            )
        return self._summarise(X, shares)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> FloatArray:
        """Shaped (rows, 2): the ends of the central interval that holds y with this probability."""
        if not 0 < options.non_negative("coverage", coverage) < 1:
            raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}.")
        return self.predict_quantiles(X, [(1 - coverage) / 2, (1 + coverage) / 2])

    def _summarise(self, X: Any, shares: FloatArray | None) -> FloatArray:
        values, draws = self._with_target(X), 2 * DRAWS

        def summarise(part: slice) -> FloatArray:
            y = _target_draws(self.network_, values[:, part], draws, spread=shares is not None)
            return y.mean(1) if shares is None else np.quantile(y, shares, axis=1, method="hazen").T

        return self._by_chunk(summarise, values.shape[1], draws)


def _target_draws(model: TableModel, values: FloatArray, draws: int, spread: bool) -> FloatArray:
    field, column = model._schema.modelled[-1], model._networks[0].columns[-1]
    if isinstance(field, Levels):  # a constant
        return np.full((values.shape[1], 1), field.levels[0], np.float64)
    assert isinstance(column, Continuous)
    random = RowRandom.from_content(values)
    asked = (_with_telling_holes(network, values) for network in model._networks)
    y = np.hstack([draw_holes(*each, draws, random)[0][len(values) - 1] for each in asked])
    if spread:  # quantiles that could only fall on the steps would cover more than they claim
        offsets = random.stream(5).uniform(y.shape[1]) - 0.5
        y = np.clip(
            y + column.recording.step * offsets, column.recording.floor, column.recording.ceiling
        )
    return y
