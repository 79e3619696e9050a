"""Fills the holes in a table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import UTC
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from mixnet._columns.cells import Cells, boxed, from_array
from mixnet._columns.column import Continuous, Rows
from mixnet._columns.fields import Levels, Numbers, SetAside
from mixnet._columns.frames import Frame, build_frame, read_frame
from mixnet._columns.zones import find_zone
from mixnet._estimators import options
from mixnet._estimators.base import Bounds, Pairs
from mixnet._estimators.task import DRAWS, Task, typical
from mixnet._facts.formulas import Formula
from mixnet._facts.lookups import Lookup
from mixnet._inference.holes import without_unseen
from mixnet._inference.row_random import RowRandom
from mixnet._network.network import Network
from mixnet._nodes.piled import confined
from mixnet._types import BoolArray, FloatArray


class MixNetImputer(OneToOneFeatureMixin, TransformerMixin, Task):  # type: ignore[misc]
    """Fills each missing cell from its distribution given the rest of its row.

    Observed cells are never changed. Columns that the network sets aside keep their holes,
    but `fill_empty` is a value to put in those that had no value at all in training.
    With `n_networks` above 1 the model is an ensemble; the other options are `MixNet`'s.

    Attributes
    ----------
    network_ : MixNet or MixNetEnsemble
    """

    _saved_as = "MixNetImputer"

    def __init__(
        self,
        *,
        fill_empty: Any = None,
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
        self._adopt(self._unfitted()._fit(read_frame(X), sample_weight))
        return self

    def transform(self, X: Any) -> Any:
        """X with the mean in each continuous hole, and the likeliest level in each discrete one."""
        frame, values = self._encode(X)
        holes = np.isnan(values)
        rows = np.flatnonzero(holes.any(0))
        arities = [len(f.levels) if isinstance(f, Levels) else 0 for f in self._inputs.modelled]

        def fill(part: slice) -> FloatArray:
            chunk = values[:, rows[part]]
            drawn = self._draws(chunk, DRAWS, RowRandom.from_content(chunk))
            return np.column_stack(list(map(typical, drawn, arities)))

        if len(rows):
            values[:, rows] = self._by_chunk(fill, len(rows), DRAWS).T
            columns = self.network_._networks[0].columns
            for j, (field, column) in enumerate(zip(self._inputs.modelled, columns, strict=True)):
                if isinstance(column, Continuous) and isinstance(field, Numbers) and field.is_time:
                    values[j, rows] = column.recording.snap(values[j, rows])  # a day stays a day
            _settle(self.network_._networks[0], values, holes)
        return self._filled(frame, values)

    def sample(
        self, X: Any, n_imputations: int = 5, *, random_state: options.RandomState = None
    ) -> list[Any]:
        """Copies of X with the holes of each row drawn together, for multiple imputation."""
        frame, values = self._encode(X)
        count = options.whole_number("n_imputations", n_imputations, 1)
        random = RowRandom.fresh(len(frame), options.generator(random_state))
        rows, copies = np.flatnonzero(np.isnan(values).any(0)), np.repeat(values[None], count, 0)

        def draw(part: slice) -> FloatArray:
            # Draws are stratified; a few out of many are as good as independent.
            drawn = self._draws(values[:, rows[part]], max(DRAWS, 4 * count), random.take(part))
            return drawn[..., :count].transpose(1, 0, 2)

        if len(rows):
            copies[:, :, rows] = self._by_chunk(draw, len(rows), max(DRAWS, 4 * count)).T
        return [self._filled(frame, copy) for copy in copies]

    def _filled(self, frame: Frame, values: FloatArray) -> Any:
        rows, filled = iter(values), {}
        for field, cells in zip(self._inputs.fields, self._inputs.align(frame), strict=True):
            if not isinstance(field, SetAside):
                fills = next(rows)[cells.missing]
                cells = _with_fills(cells, field, fills) if len(fills) else cells
            elif field.kind == "empty" and self.fill_empty is not None and cells.missing.any():
                filler = np.where(cells.missing, boxed([self.fill_empty]), cells.objects())
                numbers = (
                    cells.levels is None
                    and cells.values.dtype.kind == "f"
                    and isinstance(self.fill_empty, Real)
                )
                cells = from_array(
                    cells.label,
                    *(
                        (filler.astype(cells.values.dtype), cells.storage.native)
                        if numbers
                        else (filler,)
                    ),
                )
            filled[cells.label] = cells
        # scikit-learn names the output's columns in the order that fit saw them.
        given = set(frame.labels)  # an ignored column may have been left out
        return build_frame(
            replace(frame, columns=[c for label, c in filled.items() if label in given])
        )

    def _state(self) -> dict[str, Any]:
        return {"output": getattr(self, "_sklearn_output_config", {}).get("transform")}

    def _restore_state(self, state: dict[str, Any]) -> None:
        self.set_output(transform=state.get("output"))


def _settle(network: Network, values: FloatArray, holes: BoolArray) -> None:
    """The likeliest city need not lie in the likeliest country, so exact fills are worked out."""
    rows = Rows(network.columns, without_unseen(network, values)[0])
    for node in network.nodes:
        for fact in getattr(node, "facts", ()):
            if isinstance(fact, Lookup | Formula) and fact.child == node.child and fact.share == 1:
                index = np.flatnonzero(
                    holes[node.child]
                    & fact.broken(rows)
                    & ~np.isnan(rows.values[list(node.parents)]).any(0)
                )
                drawn = confined(node.law(rows.some(index))).draw(np.full(len(index), 0.5))
                values[node.child, index] = drawn
                rows.assign(node.child, index, drawn)


def _with_fills(cells: Cells, field: Levels | Numbers, fills: FloatArray) -> Cells:
    found, none = field.decode(fills), np.zeros(len(cells.missing), bool)
    if cells.originals is not None:
        objects, new = cells.originals.copy(), found.objects()
        if found.storage.zone:
            zone = find_zone(found.storage.zone)
            new = boxed(time.replace(tzinfo=UTC).astimezone(zone) for time in new)
        objects[cells.missing] = new
        return from_array(cells.label, objects, cells.storage.native)
    kind, given = np.dtype(field.storage.dtype).kind, cells.values.dtype.kind
    if cells.levels is None and kind in "fiumM" and (given in "mM") == (kind in "mM"):
        values = cells.values.copy()
        new = found.values if found.levels is None else found.dense()
        values[cells.missing] = np.rint(new) if given in "iu" and new.dtype.kind == "f" else new
        return replace(cells, values=values, missing=none)
    if cells.missing.all() and cells.storage.categories is None:  # it says nothing of its dtype
        return replace(found, label=cells.label)
    cells, found = cells.factorised(), found.factorised()
    codes, levels = cells.values.astype(np.int64), cells.levels or []
    codes[cells.missing] = len(levels) + found.values
    return Cells(cells.label, cells.storage, codes, none, [*levels, *(found.levels or [])])
