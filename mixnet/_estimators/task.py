"""What the imputer, classifier, regressor and outlier detector share: a network underneath."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mixnet._columns.frames import Frame, read_frame
from mixnet._columns.schema import Schema
from mixnet._estimators import options
from mixnet._estimators.base import Bounds, Pairs, TableModel
from mixnet._estimators.ensemble import MixNetEnsemble
from mixnet._estimators.mix_net import MixNet
from mixnet._inference.holes import draw_holes
from mixnet._inference.row_random import RowRandom
from mixnet._parallel import Threads, blocks
from mixnet._saving.model_file import SavedModel, write_model
from mixnet._types import FloatArray

DRAWS = 256
_FEW_DRAWS = 64


class Task(BaseEstimator):  # type: ignore[misc]
    _saved_as: str  # its name in a model file
    _n_targets = 0  # columns at the end of the network's table that are not in X
    network_: TableModel

    def __init__(
        self,
        *,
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "network_")

    def _unfitted(self, **overrides: Any) -> TableModel:
        shared = {name: getattr(self, name) for name in Task._get_param_names()} | overrides
        count = options.whole_number("n_networks", shared.pop("n_networks"), 1)
        return MixNet(**shared) if count == 1 else MixNetEnsemble(n_networks=count, **shared)

    def _adopt(self, network: TableModel) -> None:
        self.network_, fields = network, network._schema.fields
        self._inputs = Schema(network._schema.library, fields[: len(fields) - self._n_targets])
        options.describe_features(self, self._inputs.labels)

    def _encode(self, X: Any) -> tuple[Frame, FloatArray]:
        check_is_fitted(self)
        frame = read_frame(X)
        return frame, self._inputs.encode(frame, type(self).__name__)

    @property
    def _summary_draws(self) -> int:
        """For a mean or a median. Compiled networks have too few particles to gain from more."""
        return _FEW_DRAWS if self.network_._networks[0].compiled else DRAWS

    def _by_chunk(self, work: Callable[[slice], FloatArray], n: int, draws: int) -> FloatArray:
        """`work` on a few rows at a time. Its results have the rows on their first axis."""
        size = max(1, 6_000_000 // (draws * max(n.law_size for n in self.network_._networks)))
        with Threads(options.jobs(self.n_jobs)) as threads:
            return np.concatenate(threads.run(work, blocks(n, size)))

    def _draws(self, values: FloatArray, draws: int, random: RowRandom) -> FloatArray:
        """(columns, rows, draws) given each row's cells. Networks share them by their evidence."""
        networks = self.network_._networks
        results = [draw_holes(network, values, draws, random) for network in networks]
        if len(results) == 1:
            return results[0][0]
        evidence = np.column_stack([found for _, found in results])
        ends = np.cumsum(np.exp(evidence - evidence.max(1, keepdims=True)), axis=1)
        places = random.stream(4).stratified(draws) * ends[:, -1:]
        drawn = results[0][0]
        for member in range(1, len(networks)):
            drawn = np.where(places > ends[:, member - 1, None], results[member][0], drawn)
        return drawn

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted estimator to a file that `mixnet.load` reads."""
        check_is_fitted(self)
        chosen, inner = options.savable(self.get_params()), self.network_._saved()
        write_model(
            path, replace(inner, estimator=self._saved_as, options=chosen, state=self._state())
        )

    def _state(self) -> dict[str, Any]:
        return {}

    @classmethod
    def _restored(cls, saved: SavedModel) -> Self:
        task = cls(**saved.options)
        network = task._unfitted(n_networks=len(saved.networks))
        network._adopt(saved.schema, saved.networks)
        task._adopt(network)
        task._restore_state(saved.state)
        return task

    def _restore_state(self, state: dict[str, Any]) -> None:
        pass


def typical(draws: FloatArray, arity: int) -> FloatArray:
    """Each row's mean draw, or for a discrete column its commonest."""
    if not arity:
        return draws.mean(1)  # type: ignore[no-any-return]
    keys = np.arange(len(draws))[:, None] * arity + draws.astype(np.int64)
    counts = np.bincount(keys.ravel(), minlength=len(draws) * arity).reshape(-1, arity)
    return counts.argmax(1).astype(np.float64)  # type: ignore[no-any-return]
