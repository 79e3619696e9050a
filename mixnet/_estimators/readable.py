"""The methods by which people read a fitted model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from mixnet._columns.frames import Frame, build_frame, read_frame
from mixnet._columns.schema import Schema
from mixnet._estimators import options
from mixnet._estimators.confidence import confidence_table, resampled_edges
from mixnet._estimators.events import log_evidence, with_event
from mixnet._estimators.evidence import ask
from mixnet._estimators.tables import tabulate
from mixnet._inference.questions import ENOUGH
from mixnet._network.network import Network


def warn_if_poor(effective: float, enough: float) -> None:
    if effective < enough:
        warnings.warn(
            f"this answer rests on only {effective:.0f} effective samples, so it is rough. The "
            "evidence is very unlikely under the model; loosen it, or give less of it.",
            ConvergenceWarning,
            stacklevel=3,
        )


class Readable:
    _schema: Schema
    _networks: tuple[Network, ...]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_networks")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet. Call fit first.")

    def table(
        self,
        column: Hashable,
        *,
        by: Sequence[Hashable] | Hashable = (),
        given: Mapping[Any, Any] | None = None,
        do: Mapping[Any, Any] | None = None,
        random_state: options.RandomState = 0,
    ) -> Any:
        """How one column depends on some others, with the rest averaged out.

        Parameters
        ----------
        column : label
        by : label, or list of labels
            A column of numbers or times is cut into up to five bins of about equal share.
        given, do : dict, optional
            Evidence and interventions, as for `query`.
        random_state : int, Generator or RandomState

        Returns
        -------
        table
            A row for each combination of the levels or bins of `by`, which come first. Then
            "share", the row's probability. Then the probability of each level of `column`, or its
            "mean" and quantiles. These are missing in a row that cannot occur.

        Examples
        --------
        >>> net.table("churn", by=["contract", "tenure"])  # doctest: +SKIP
        """
        self._check_fitted()
        schema, seed = self._schema, int(options.generator(random_state).integers(2**63))
        target, question = (
            schema.position(column, "table"),
            ask(schema, self._networks[0], given, do),
        )
        single = isinstance(by, str | int) or (isinstance(by, tuple) and by in schema.labels)
        split = [schema.position(b, "by") for b in options.labels("by", [by] if single else by)]
        for j in (named := [target, *split]):
            label = schema.modelled[j].label
            if named.count(j) > 1:
                raise ValueError(f"the table names column {label!r} twice. Take one out of by.")
            if not np.isnan(question.row[j]):
                raise ValueError(
                    f"column {label!r} is in the table, but its value is already given. Take it "
                    "out of given or do."
                )
        columns, effective = tabulate(schema, self._networks, question, target, split, seed)
        warn_if_poor(effective, ENOUGH)
        return build_frame(Frame(schema.library, columns))

    def probability(
        self,
        event: Mapping[Any, Any],
        *,
        given: Mapping[Any, Any] | None = None,
        do: Mapping[Any, Any] | None = None,
        random_state: options.RandomState = 0,
    ) -> float:
        """The probability that a row meets all of some conditions.

        Parameters
        ----------
        event : dict
            For each column, a value, a set of levels, a `Between` or `MISSING`.
        given, do : dict, optional
            Evidence and interventions, as for `query`.
        random_state : int, Generator or RandomState

        Returns
        -------
        float

        Examples
        --------
        >>> net.probability({"churn": "yes", "minutes": Between(250, None)})  # doctest: +SKIP
        """
        self._check_fitted()
        network, seed = self._networks[0], int(options.generator(random_state).integers(2**63))
        question = ask(self._schema, network, given, do)
        both = with_event(self._schema, network, question, event)
        if both is None:
            return 0.0
        (part, some), (whole, more) = (
            log_evidence(self._networks, q, seed) for q in (both, question)
        )
        warn_if_poor(min(some, more), ENOUGH)
        return math.exp(min(part - whole, 0))

    def edge_confidence(
        self, table: Any, n_resamples: int = 30, *, random_state: options.RandomState = 0
    ) -> Any:
        """How often each edge comes back when the graph is learned from a random half of the rows.

        Parameters
        ----------
        table : table
            The training rows, or others like them.
        n_resamples : int
            Each takes one network's fit to half of the rows, with this model's options.
        random_state : int, Generator or RandomState

        Returns
        -------
        table
            A row for each pair of columns that the model or any refit joins, the surest first:
            "parent" and "child", as in the model if it has the edge; "confidence", the share of
            the refits that join them; and "direction", the share of those that point this way.
        """
        self._check_fitted()
        count, frame = options.whole_number("n_resamples", n_resamples, 1), read_frame(table)
        graphs = resampled_edges(self, frame, count, options.generator(random_state))
        return confidence_table(self, list(graphs), frame)
