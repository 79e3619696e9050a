"""What a network and a mixture of networks share: fitting, scoring and sampling tables."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils import Tags
from tqdm.auto import tqdm

from mixnet._columns.column import Sample
from mixnet._columns.frames import Frame, read_frame
from mixnet._columns.schema import Schema, infer_schema
from mixnet._estimators import options
from mixnet._estimators.evidence import ask
from mixnet._estimators.graph_options import graph_rules
from mixnet._estimators.posterior import Posterior
from mixnet._inference.holes import cell_terms
from mixnet._inference.marginals import marginal
from mixnet._inference.questions import ENOUGH, sample_given
from mixnet._learning.learner import Learner, Recipe
from mixnet._learning.recipes import default_recipe
from mixnet._network.network import Network
from mixnet._parallel import Threads, blocks
from mixnet._saving.model_file import SavedModel, write_model
from mixnet._types import FloatArray

Pairs = Sequence[tuple[Hashable, Hashable]]

_MOST_COUNTED_ROWS = 1_000_000


def _progress_bar(results: Iterator[Any], total: int, stage: str) -> Iterable[Any]:
    return tqdm(results, desc=stage, total=total)  # type: ignore[no-any-return]


def _late_progress_bar(results: Iterator[Any], total: int, stage: str) -> Iterable[Any]:
    return tqdm(results, desc=stage, total=total, delay=2, leave=False, disable=None)  # type: ignore[no-any-return]


def _warn_if_poor(effective: float, enough: float) -> None:
    if effective < enough:
        warnings.warn(
            f"this answer rests on only {effective:.0f} effective samples, so it is rough. The "
            "evidence is very unlikely under the model; loosen it, or give less of it.",
            ConvergenceWarning,
            stacklevel=3,
        )


class TableModel(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """An equal mixture of one or more networks over a table."""

    _saved_as: str  # its name in a model file
    _default_max_parents = 24
    _schema: Schema
    _networks: tuple[Network, ...]

    def __init__(
        self,
        *,
        max_parents: int | None = None,
        max_candidates: int | None = None,
        time_budget: float | None = 30.0,
        discrete: Sequence[Hashable] | None = None,
        continuous: Sequence[Hashable] | None = None,
        edges: Pairs | None = None,
        required_edges: Pairs | None = None,
        forbidden_edges: Pairs | None = None,
        tiers: Sequence[Sequence[Hashable]] | None = None,
        n_jobs: int | None = None,
        random_state: options.RandomState = None,
        verbose: bool | None = None,
    ) -> None:
        options.keep(self, locals())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_networks")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet. Call fit first.")

    def _recipes(self, max_candidates: int | None, time_budget: float) -> list[list[Recipe]]:
        """For each network, the recipes to choose among."""
        return [[default_recipe(max_candidates, time_budget)]]

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Learn from a pandas, polars, pyarrow or NumPy table. `y` is ignored."""
        return self._fit(read_frame(X), sample_weight)

    def _fit(self, frame: Frame, sample_weight: Any, focus: Hashable = None) -> Self:
        """`focus` labels a column whose node deserves more effort, since it will be predicted."""
        max_parents, max_candidates = (
            None if (value := getattr(self, name)) is None else options.whole_number(name, value, 0)
            for name in ("max_parents", "max_candidates")
        )
        recipes = self._recipes(max_candidates, options.seconds(self.time_budget))
        n_jobs, rng = options.jobs(self.n_jobs), options.generator(self.random_state)
        if self.verbose is not None and not isinstance(self.verbose, int | np.bool_):
            raise ValueError(f"verbose must be True, False or None, not {self.verbose!r}.")
        progress = (
            _late_progress_bar if self.verbose is None else _progress_bar if self.verbose else None
        )
        schema, sample = self._encode_training(frame, sample_weight)
        graph = {
            name: getattr(self, name)
            for name in ("edges", "required_edges", "forbidden_edges", "tiers")
        }
        rules = graph_rules(schema, max_parents, self._default_max_parents, **graph)
        place = None if focus is None else schema.position(focus, "y")
        rules = replace(rules, focus=place)
        results = [
            Learner(choices, rules, n_jobs, progress).learn(sample, int(rng.integers(2**63)))
            for choices in recipes
        ]
        if any("time_budget" in notes for _, notes in results):
            warnings.warn(
                f"time_budget={self.time_budget} cut the search for a mixture short, so the model "
                "depends on this machine's speed. Raise time_budget to let it converge.",
                ConvergenceWarning,
                stacklevel=3,
            )
        self._adopt(schema, tuple(network for network, _ in results))
        return self

    def _encode_training(self, frame: Frame, sample_weight: Any) -> tuple[Schema, Sample]:
        weights = options.row_weights(sample_weight, len(frame))
        if weights is not None and not (keep := weights > 0).all():
            columns = [
                replace(c, values=c.values[keep], missing=c.missing[keep]) for c in frame.columns
            ]
            frame, weights = replace(frame, columns=columns, index=None), weights[keep]
        discrete = options.labels("discrete", self.discrete)
        schema = infer_schema(frame, discrete, options.labels("continuous", self.continuous))
        values = schema.encode(frame)
        if weights is not None:
            counted = all(field.kind != "continuous" for field in schema.fields)
            if (
                counted
                and (weights == np.rint(weights)).all()
                and weights.sum() <= _MOST_COUNTED_ROWS
            ):
                values, weights = np.repeat(values, weights.astype(np.int64), axis=1), None
            else:
                weights = (
                    None if np.ptp(weights) == 0 else np.maximum(weights / weights.max(), 1e-100)
                )
        return schema, Sample(schema.fit_columns(values, weights), values, weights)

    def _adopt(self, schema: Schema, networks: tuple[Network, ...]) -> None:
        self._schema, self._networks = schema, networks
        self.kinds_ = {field.label: field.kind for field in schema.fields}
        options.describe_features(self, schema.labels)

    def _encode(self, X: Any) -> tuple[Frame, FloatArray]:
        self._check_fitted()
        frame = read_frame(X)
        return frame, self._schema.encode(frame, type(self).__name__)

    def _chunks(self, n: int) -> list[slice]:
        return blocks(n, min(network.chunk_rows for network in self._networks))

    def _scores(self, values: FloatArray) -> FloatArray:
        def score(part: slice) -> FloatArray:
            each = [
                sum(cell_terms(n, values[:, part]), np.zeros(part.stop - part.start))
                for n in self._networks
            ]
            return (
                each[0]
                if len(each) == 1
                else logsumexp(np.column_stack(each), 1) - math.log(len(each))
            )

        with Threads(options.jobs(self.n_jobs)) as threads:
            return np.concatenate(threads.run(score, self._chunks(values.shape[1])))

    def score_samples(self, X: Any) -> FloatArray:
        """Each row's log density, in the table's own units. Missing cells are integrated out."""
        return self._scores(self._encode(X)[1])

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The mean log density of the rows."""
        scores = self.score_samples(X)
        return float(np.average(scores, weights=options.row_weights(sample_weight, len(scores))))

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion, with scikit-learn's sign: lower is better."""
        scores = self.score_samples(X)
        n_parameters = sum(network.n_parameters for network in self._networks)
        return float(-2 * scores.sum() + n_parameters * math.log(len(scores)))

    def explain(self, X: Any) -> Any:
        """log P(column | parents) for each cell, in a table like `X`. A row sums to its score.

        A missing cell has no term. In a mixture of networks, each network's terms count by its
        share of the row, and the row's remainder is spread evenly over the cells.
        """
        frame, values = self._encode(X)
        return self._schema.per_cell(self._terms(values), frame)

    def _terms(self, values: FloatArray) -> FloatArray:
        def terms(part: slice) -> FloatArray:
            holes = np.isnan(values[:, part])
            each = np.array([cell_terms(network, values[:, part]) for network in self._networks])
            scores = each.sum(1)
            whole = logsumexp(scores, 0)
            mixed = (np.exp(scores - whole)[:, None] * each).sum(0)
            if len(each) > 1:
                mixed += (whole - math.log(len(each)) - mixed.sum(0)) / np.maximum(
                    (~holes).sum(0), 1
                )
            return np.where(holes, np.nan, mixed)

        with Threads(options.jobs(self.n_jobs)) as threads:
            return np.hstack(threads.run(terms, self._chunks(values.shape[1])))

    def query(
        self,
        column: Hashable,
        *,
        given: Mapping[Any, Any] | None = None,
        do: Mapping[Any, Any] | None = None,
        random_state: options.RandomState = None,
    ) -> Posterior:
        """The distribution of one column, after the interventions `do` and the evidence `given`.

        `given` maps a column to a value, a set of levels or a `Between`; `do` maps it to a value.
        """
        self._check_fitted()
        target, rng = self._schema.position(column, "query"), options.generator(random_state)
        question = ask(self._schema, self._networks[0].columns, given, do)
        if not np.isnan(question.row[target]):
            raise ValueError(f"column {column!r} is asked about, but its value is already given.")
        found = marginal(self._networks, question, target, rng)
        _warn_if_poor(found.effective, ENOUGH)
        return Posterior(self._schema.modelled[target], found)

    def sample(
        self,
        n_samples: int = 1,
        *,
        given: Mapping[Any, Any] | None = None,
        do: Mapping[Any, Any] | None = None,
        random_state: options.RandomState = None,
    ) -> Any:
        """Synthetic rows, in the kind of table that `fit` had. See `query` for the evidence."""
        self._check_fitted()
        n, rng = options.whole_number("n_samples", n_samples, 0), options.generator(random_state)
        question = ask(self._schema, self._networks[0].columns, given, do)
        if not (given or do) or n == 0:
            return self._schema.decode(self._ancestral(n, rng))
        values, effective = sample_given(self._networks, question, n, rng)
        _warn_if_poor(effective, max(min(n, ENOUGH), n / 10))
        return self._schema.decode(values)

    def _ancestral(self, n: int, rng: np.random.Generator) -> FloatArray:
        values, parts = np.empty((len(self._schema.modelled), n)), self._chunks(n)

        def draw(task: tuple[slice, np.random.Generator]) -> None:
            chunk, stream = values[:, task[0]], task[1]
            members = stream.integers(len(self._networks), size=chunk.shape[1])
            for member, network in enumerate(self._networks):
                drawn = np.full((len(chunk), np.count_nonzero(members == member)), np.nan)
                network.complete(drawn, stream.random(drawn.shape))
                chunk[:, members == member] = drawn

        with Threads(options.jobs(self.n_jobs)) as threads:
            threads.run(draw, list(zip(parts, rng.spawn(len(parts)), strict=True)))
        return values

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a file that `mixnet.load` reads."""
        self._check_fitted()
        write_model(path, self._saved())

    def _saved(self) -> SavedModel:
        chosen = options.savable(self.get_params())
        return SavedModel(self._saved_as, chosen, self._schema, self._networks, {})

    @classmethod
    def _restored(cls, saved: SavedModel) -> Self:
        model = cls(**saved.options)
        model._adopt(saved.schema, saved.networks)
        return model
