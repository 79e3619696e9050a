"""One column of a user's table, in a form that no longer depends on the frame library."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixnet._types import BoolArray


@dataclass(frozen=True)
class Storage:
    """What it takes to give a column its dtype back."""

    dtype: str  # NumPy's name for the values
    native: str = ""  # the frame library's name
    zone: str | None = None  # times are held in UTC
    categories: tuple[Hashable, ...] | None = None
    ordered: bool = False


@dataclass(frozen=True, eq=False)
class Cells:
    label: Hashable
    storage: Storage
    values: NDArray[Any]  # numbers or times, or indices into `levels`; anything where missing
    missing: BoolArray
    levels: list[Hashable] | None = None

    def factorised(self) -> Cells:
        if self.levels is not None:
            return self
        present, codes = np.unique(self.values[~self.missing], return_inverse=True)
        values = np.zeros(len(self.values), np.int64)
        values[~self.missing] = codes
        if present.dtype.kind in "mM" and np.datetime_data(present.dtype)[0] != "D":
            present = present.astype(f"{present.dtype.kind}8[us]")  # the finest that Python has
        return replace(self, values=values, levels=present.tolist())

    def objects(self) -> NDArray[np.object_]:
        """The cells as Python objects, with None for the missing."""
        cells = self.factorised()
        return boxed([*(cells.levels or []), None])[np.where(self.missing, -1, cells.values)]


def boxed(items: Iterable[object]) -> NDArray[np.object_]:
    return np.fromiter(items, dtype=object)


def plain(value: Any) -> Any:
    """A NumPy scalar as a Python one."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value.astype(f"{value.dtype.kind}8[us]").item()
    return value.item() if isinstance(value, np.generic) else value


def is_missing(value: object) -> bool:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | Decimal) and value != value


def from_array(label: Hashable, array: NDArray[Any], native: str = "") -> Cells:
    kind, storage = array.dtype.kind, Storage(str(array.dtype), native)
    if kind == "f":
        return Cells(label, storage, array, np.isnan(array))
    if kind in "iub":
        return Cells(label, storage, array, np.zeros(len(array), bool))
    if kind in "mM":
        return Cells(label, storage, array, np.isnat(array))
    if kind not in "OUST":
        raise ValueError(f"column {label!r} has dtype {array.dtype}, which mixnet cannot model.")
    index: dict[Hashable, int] = {}
    try:
        codes = np.fromiter(
            (index.setdefault(v, len(index)) for v in array.tolist()), np.int64, len(array)
        )
    except TypeError as error:
        raise unhashable(label, error) from None
    return from_codes(label, Storage("object", native), codes, list(index))


def unhashable(label: Hashable, error: Exception) -> TypeError:
    return TypeError(
        f"column {label!r} holds nested values ({error}), but each cell of this argument must be "
        "a string, a number, a boolean or a date. Split the column or drop it."
    )


def from_codes(
    label: Hashable, storage: Storage, codes: NDArray[Any], levels: Iterable[Any]
) -> Cells:
    """Labelled cells; a code of -1 is missing. Objects that are all numbers or times become so."""
    found = [plain(level) for level in levels]
    absent = np.array([*map(is_missing, found), True])
    cells = Cells(label, storage, codes, absent[codes], found)
    present = [level for level, gone in zip(found, absent, strict=False) if not gone]
    dtype = _common_dtype(present) if storage.categories is None and present else None
    if dtype is None:
        return cells
    filled = [
        present[0] if gone else level for level, gone in zip([*found, None], absent, strict=True)
    ]
    values = np.array(filled, dtype)[codes]
    return Cells(label, replace(storage, dtype=dtype), values, cells.missing)


def _common_dtype(levels: list[Any]) -> str | None:
    types = set(map(type, levels))
    if types == {int}:
        return "int64" if max(map(abs, levels)) < 2**63 else None
    if bool not in types and all(issubclass(t, numbers.Real | Decimal) for t in types):
        return "float64"
    if types == {datetime.date}:
        return "datetime64[D]"
    if all(issubclass(t, datetime.datetime) for t in types):
        return None if any(level.tzinfo for level in levels) else "datetime64[us]"
    return "timedelta64[us]" if all(issubclass(t, datetime.timedelta) for t in types) else None
