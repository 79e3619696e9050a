"""Decides each column's kind, and encodes whole tables."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mixnet._columns.cells import Cells, Storage
from mixnet._columns.column import Column, Discrete, fit_continuous
from mixnet._columns.fields import UNSEEN, Field, Levels, Numbers, SetAside, check_finite
from mixnet._columns.frames import Frame, Library, build_frame
from mixnet._types import FloatArray
from mixnet._value import Value

MAX_COLUMNS = 1_000
MAX_LEVELS = 10_000
_FEW_INTEGERS = 12
_NAMED_LIKE_AN_ID = re.compile(r"(?i:(^|[\W_])(id|index|idx|key|uid)$|^unnamed: ?0$)|[a-z](Id|ID)$")


@dataclass(frozen=True)
class Schema(Value):
    library: Library
    fields: tuple[Field, ...]
    reading: tuple[tuple[str, Any], ...] = ()  # the options that the training file was read with

    @cached_property
    def labels(self) -> list[Hashable]:
        return [field.label for field in self.fields]

    @cached_property
    def modelled(self) -> list[Levels | Numbers]:
        """The network's columns, in its numbering."""
        return [field for field in self.fields if not isinstance(field, SetAside)]

    def sets_aside(self, label: Hashable) -> bool:
        return any(isinstance(f, SetAside) and f.label == label for f in self.fields)

    def position(self, label: Hashable, use: str) -> int:
        """The network's number for a column that the argument `use` names."""
        for j, field in enumerate(self.modelled):
            if field.label == label:
                return j
        if label in self.labels:
            kind = self.fields[self.labels.index(label)].kind
            raise ValueError(
                f"{use} names column {label!r}, which is left out of the model ({kind})."
            )
        raise ValueError(f"{use} names column {label!r}, but the columns are {some(self.labels)}.")

    def align(self, frame: Frame, owner: str = "the model") -> list[Cells]:
        """The frame's columns in this order: by label, or by position when one side has none."""
        given = {cells.label: cells for cells in frame.columns}
        if "numpy" in (self.library, frame.library) and (
            frame.library == "numpy" or set(given) != set(self.labels)
        ):
            if len(given) != len(self.fields):
                raise ValueError(
                    f"X has {len(given)} features, but {owner} is expecting {len(self.fields)} "
                    f"features as input: the columns {some(self.labels)}."
                )
            return list(frame.columns)
        absent = [label for label in self.labels if label not in given]
        extra = [label for label in given if label not in self.labels]
        if absent or extra:
            problems = [f"lacks the columns {some(absent)}"] if absent else []
            problems += (
                [f"has columns that the model does not know: {some(extra)}"] if extra else []
            )
            raise ValueError(f"the table {', and '.join(problems)}.")
        return [given[label] for label in self.labels]

    def encode(self, frame: Frame, owner: str = "the model") -> FloatArray:
        """Shaped (modelled columns, rows)."""
        values = np.empty((len(self.modelled), len(frame)))
        rows = iter(values)
        for field, cells in zip(self.fields, self.align(frame, owner), strict=True):
            if not isinstance(field, SetAside):
                row = next(rows)
                row[:] = field.encode(cells)
                if isinstance(field, Numbers):
                    field.check_zone(cells)
                elif (row == UNSEEN).any() and not (row >= 0).any():
                    _warn_if_retyped(field, cells)
        return values

    def decode(self, values: FloatArray) -> Any:
        rows, n = iter(values), values.shape[1]
        columns = [
            f.blank(n) if isinstance(f, SetAside) else f.decode(next(rows)) for f in self.fields
        ]
        return build_frame(Frame(self.library, columns))

    def per_cell(self, terms: FloatArray, like: Frame) -> Any:
        """A frame like `like` with a number for each modelled cell, and 0 for the others."""
        rows, found = iter(terms), {}
        for field, cells in zip(self.fields, self.align(like), strict=True):
            values = np.zeros(len(like)) if isinstance(field, SetAside) else next(rows)
            found[cells.label] = Cells(cells.label, Storage("float64"), values, np.isnan(values))
        return build_frame(replace(like, columns=[found[label] for label in like.labels]))

    def fit_columns(self, values: FloatArray, weights: FloatArray | None) -> tuple[Column, ...]:
        def fit(field: Levels | Numbers, x: FloatArray) -> Column:
            if isinstance(field, Levels):
                return Discrete(len(field.levels))
            present = ~np.isnan(x) if np.isnan(x).any() else slice(None)  # which copies nothing
            return fit_continuous(
                x[present], None if weights is None else weights[present], field.limits
            )

        return tuple(map(fit, self.modelled, values))


def _warn_if_retyped(field: Levels, cells: Cells) -> None:
    first = cells.objects()[cells.missing.argmin()]
    if isinstance(first, str) not in {isinstance(level, str) for level in field.levels}:
        warnings.warn(
            f"column {field.label!r} holds values such as {first!r}, but its levels are "
            f"{some(field.levels)}, so every cell counts as unseen. Convert the column's type.",
            stacklevel=5,
        )


def some(labels: Sequence[Hashable]) -> str:
    more = f" and {len(labels) - 12} more" if len(labels) > 12 else ""
    return f"{list(labels[:12])}{more}"


def infer_schema(
    frame: Frame, discrete: Iterable[Hashable], continuous: Iterable[Hashable]
) -> Schema:
    if len(frame.columns) > MAX_COLUMNS:
        raise ValueError(f"the table has {len(frame.columns)} columns; the limit is {MAX_COLUMNS}.")
    forced: dict[Hashable, str] = {}
    for kind, labels in (("discrete", discrete), ("continuous", continuous)):
        for label in labels:
            if label not in frame.labels:
                raise ValueError(
                    f"{kind} names column {label!r}, but the columns are {some(frame.labels)}."
                )
            if forced.setdefault(label, kind) != kind:
                raise ValueError(f"column {label!r} is in both discrete and continuous.")
    fields = tuple(_infer_field(cells, forced.get(cells.label)) for cells in frame.columns)
    for field in fields:
        if field.kind == "identifier":
            warnings.warn(
                f"column {field.label!r} looks like identifiers or free text, so it is left out of "
                "the model. To model it, name it in discrete= or continuous=.",
                stacklevel=5,
            )
    return Schema(frame.library, fields, frame.reading)


def _infer_field(cells: Cells, forced: str | None) -> Field:
    label, storage = cells.label, cells.storage
    if cells.missing.all():
        return SetAside(label, storage, "empty")
    if forced == "continuous" and (cells.levels is not None or cells.values.dtype.kind == "b"):
        field = Numbers(label, Storage("float64", "object" if storage.native == "object" else ""))
        values = field.encode(cells)
        return field if np.nanmin(values) < np.nanmax(values) else _levels(cells, forced)
    if cells.levels is not None or cells.values.dtype.kind == "b":
        return _levels(cells, forced)
    present = cells.values[~cells.missing]
    if present.dtype.kind in "mM":
        field = Numbers(label, storage, int(present.min().astype(np.int64)))
        return (
            _levels(cells, forced)
            if forced == "discrete" or present.min() == present.max()
            else field
        )
    check_finite(label, np.where(cells.missing, 0, cells.values))
    if forced == "discrete" or float(present.max()) - float(present.min()) < 1 / 1e150:
        return _levels(cells, forced)
    if forced is None and (present == np.rint(present)).all():
        distinct, n = len(np.unique(present)), len(present)
        if distinct <= _FEW_INTEGERS and (2 * distinct <= n or present.max() - 1 == present.min()):
            return _levels(cells, forced)
        counter = (
            n >= 100
            and present.min() in (0, 1)
            and int(present.max()) - int(present.min()) == n - 1
        )
        named = n >= 20 and isinstance(label, str) and _NAMED_LIKE_AN_ID.search(label)
        if distinct == n and (named or (counter and present.dtype.kind != "f")):
            return SetAside(label, storage, "identifier")
    return Numbers(label, storage)


def _levels(cells: Cells, forced: str | None) -> Levels | SetAside:
    cells = cells.factorised()
    found = cells.levels or []
    counts = np.bincount(cells.values[~cells.missing], minlength=len(found))
    used = np.flatnonzero(counts)
    # When most rows hold a value that no other row has, most new rows would too.
    if forced is None and (
        len(used) > MAX_LEVELS or 2 * (counts == 1).sum() > max(counts.sum(), 38)
    ):
        return SetAside(cells.label, cells.storage, "identifier")
    if len(used) > MAX_LEVELS:
        raise ValueError(
            f"column {cells.label!r} has {len(used)} levels; the limit is {MAX_LEVELS}."
        )
    levels: list[Any] = [found[code] for code in used]
    try:
        levels = sorted(levels)
    except TypeError:
        levels.sort(key=lambda level: (type(level).__name__, repr(level)))
    return Levels(cells.label, cells.storage, tuple(levels))
