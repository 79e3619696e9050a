"""Compresses frames, and gives them back."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, get_args

import numpy as np

from mixnet._columns.cells import Cells, Storage, is_missing, plain
from mixnet._columns.frames import FIXED_TEXT, Frame, Library, build_frame, read_frame
from mixnet._columns.schema import MAX_COLUMNS
from mixnet._compression.archive import Draft, read_archive, write_archive
from mixnet._compression.stream import entropy_coder
from mixnet._saving.container import expect, refusing
from mixnet._saving.scalars import from_json, to_json
from mixnet._saving.schemas import read_storage, write_storage

Tolerance = float | Mapping[Any, float] | None

# A column of objects of just one of these types is held in a NumPy dtype without loss.
_UNBOXED = ({int}, {float}, {datetime.date}, {datetime.datetime}, {datetime.timedelta})


def compress(table: Any, *, tolerance: Tolerance = None) -> bytes:
    """Learn a network from a table, and code the table with it.

    Parameters
    ----------
    table : pandas, polars, pyarrow or NumPy table
    tolerance : float or dict, optional
        The largest absolute error: one number for all columns of floats, or a dict by label, which
        may name columns of integers too. Other columns come back exactly. A column of floats with
        no recording step needs a tolerance; 0 keeps every bit.

    Returns
    -------
    bytes
        An archive that `decompress` reads on any machine, and in any later release.
    """
    entropy_coder()  # so that a missing extra is reported before the work
    return write_archive(*draft_archive(table, tolerance))


def decompress(blob: bytes) -> Any:
    """The table in an archive from `compress`, in the kind of frame that went in.

    A damaged archive raises ValueError.
    """
    if not isinstance(blob, bytes | bytearray | memoryview):
        raise TypeError(f"expected the bytes of an archive, not a {type(blob).__name__}.")
    with refusing("the archive"):
        columns, described = read_archive(bytes(blob))
        library = described["library"]
        expect(library in get_args(Library), "its frame library is unknown")
        if library == "pandas":
            return _build_pandas(columns, described)
        if library == "numpy":
            expect(_fit_an_array(columns), "its array's dtype is not valid")
        return build_frame(Frame(library, columns))


def draft_archive(table: Any, tolerance: Tolerance) -> tuple[Draft, dict[str, Any]]:
    """All of compression but the coding: the arguments of `write_archive`."""
    frame = _read_exactly(table)
    if len(frame.columns) > MAX_COLUMNS:
        raise ValueError(f"the table has {len(frame.columns)} columns; the limit is {MAX_COLUMNS}.")
    columns, tolerances = list(frame.columns), _tolerances(frame.columns, tolerance)
    described: dict[str, Any] = {"library": frame.library}
    if frame.library == "pandas":
        index = table.index
        described["names"] = to_json([list(index.names), list(table.columns.names)])
        if type(index).__name__ == "RangeIndex":
            described["range"] = [index.start, index.step]
        else:
            names = [f"index {level}" for level in range(index.nlevels)]
            columns += _read_exactly(index.to_frame(index=False, name=_one_or_all(names))).columns
            tolerances += [0.0] * index.nlevels
    return Draft.of(columns, tolerances), described


def _fit_an_array(columns: Sequence[Cells]) -> bool:
    """Whether they share a NumPy dtype whose size the archive accounts for."""
    native = columns[0].storage.native
    return all(
        c.storage.native == native
        and (
            native in ("object", c.storage.dtype)
            or (c.storage.dtype == "object" and FIXED_TEXT.fullmatch(native))
        )
        for c in columns
    )


def _one_or_all(names: list[str]) -> str | list[str]:
    return names if len(names) > 1 else names[0]


def _build_pandas(columns: list[Cells], described: dict[str, Any]) -> Any:
    index_names, column_names = from_json(described["names"])
    count = len(columns) - (0 if "range" in described else len(index_names))
    table, pd = build_frame(Frame("pandas", columns[:count])), import_module("pandas")
    if "range" in described:
        start, step = described["range"]
        index = pd.RangeIndex(start, start + step * len(table), step)
    else:
        levels = build_frame(Frame("pandas", columns[count:]))
        index = levels.set_index(list(levels.columns)).index
    table.index = index.set_names(index_names)
    if len(column_names) == table.columns.nlevels:
        table.columns.names = column_names
    else:  # the labels were tuples, and not the levels of a MultiIndex
        table.columns = table.columns.to_flat_index().set_names(column_names)
    return table


def _tolerances(columns: Sequence[Cells], tolerance: Tolerance) -> list[float | None]:
    kinds = {cells.label: np.dtype(cells.storage.dtype).kind for cells in columns}
    if tolerance is None:
        return [None] * len(kinds)
    if not isinstance(tolerance, Mapping):
        bound = _checked("tolerance", tolerance)
        return [bound if kind == "f" else None for kind in kinds.values()]
    bounds = {}
    for label, bound in tolerance.items():
        if label not in kinds:
            raise ValueError(f"tolerance names column {label!r}, which the table does not have.")
        bounds[label] = _checked(f"the tolerance of column {label!r}", bound)
        if bounds[label] and kinds[label] not in "fiu":
            raise ValueError(
                f"tolerance names column {label!r}, which is not numeric, and so comes back "
                "exactly. Leave it out."
            )
    return [bounds.get(label) for label in kinds]


def _checked(name: str, bound: Any) -> float:
    if isinstance(bound, bool) or not isinstance(bound, numbers.Real):
        raise TypeError(f"{name} must be a number, not {bound!r}.")
    if not 0 <= float(bound) < math.inf:
        raise ValueError(f"{name} must be finite and at least 0, not {bound!r}.")
    return float(bound)


def _read_exactly(table: Any) -> Frame:
    """Keeps distinctions that a model may ignore, and refuses a column that would change."""
    frame, columns = read_frame(table).unindexed(), []
    for cells in frame.columns:
        if cells.originals is not None:
            cells = _objects(cells, list(map(plain, cells.originals)))
        elif cells.values.dtype.kind == "f":  # NaN is a value, which some libraries tell from null
            cells = replace(cells, missing=cells.missing & ~np.isnan(cells.values))
        if cells.values.dtype.itemsize > 8 or not cells.values.dtype.isnative:
            raise _unsupported(cells.label, cells.values.dtype)
        if frame.library == "pandas" and cells.storage.native == cells.storage.dtype != "object":
            cells = cells.stored_as(native="")  # it needs no cast
        columns.append(cells)
    frame = replace(frame, columns=columns, index=None)
    if frame.library == "numpy" and not _fit_an_array(columns):
        raise _unsupported(0, columns[0].storage.native)
    _check_return(table, frame)
    return frame


def _objects(cells: Cells, values: list[Any]) -> Cells:
    """Objects that are equal but not alike, such as 1, 1.0 and True, become different levels."""
    types = {type(value) for value in values if not is_missing(value)}
    if cells.levels is None and types in _UNBOXED:
        return replace(cells)  # without its originals, which the archive does not hold
    missing = np.array([is_missing(value) and type(value) is not float for value in values])
    found: dict[str, tuple[int, Hashable]] = {}
    codes = [
        -1 if absent else found.setdefault(repr(value), (len(found), value))[0]
        for value, absent in zip(values, missing, strict=True)
    ]
    levels = [level for _, level in found.values()]
    storage = Storage("object", cells.storage.native)
    return Cells(cells.label, storage, np.array(codes), missing, levels)


def _check_return(table: Any, frame: Frame) -> None:
    """Build what `decompress` would, and let the table's own library compare the two."""
    rebuilt = build_frame(replace(frame, columns=list(map(_as_stored, frame.columns))))
    given: Any
    for j, cells in enumerate(frame.columns):
        if frame.library == "numpy":
            if cells.storage.native != "object":
                continue
            given, returned = np.ma.asarray(table, object)[:, j], rebuilt[:, j]
        elif frame.library == "pandas":
            given, returned = table.iloc[:, j].array, rebuilt.iloc[:, j].array
        else:
            given, returned = table[cells.label], rebuilt[cells.label]
        dtype, other = (
            c.type if frame.library == "pyarrow" else c.dtype for c in (given, returned)
        )
        if dtype != other or not _same_values(given, returned, cells):
            raise _unsupported(cells.label, dtype)


def _as_stored(cells: Cells) -> Cells:
    return replace(
        cells,
        storage=read_storage(write_storage(cells.storage)),
        levels=cells.levels and from_json(to_json(cells.levels)),
    )


def _same_values(given: Any, returned: Any, cells: Cells) -> bool:
    if cells.storage.native != "object" and given.equals(returned):
        return True
    # `equals` fails on NaN, and on dictionaries that are only arranged differently.
    if cells.storage.native.startswith(("object", "dictionary")) or cells.values.dtype.kind == "f":
        lists = (c.to_pylist() if hasattr(c, "to_pylist") else list(c) for c in (given, returned))
        return all(map(_same_value, *lists))
    return False


def _same_value(given: Any, returned: Any) -> bool:
    if given is np.ma.masked or is_missing(plain(given)):
        return is_missing(plain(returned))
    if isinstance(given, np.datetime64 | np.timedelta64):
        returned = type(given)(returned)
    # Zoned times in an hour that the clocks repeat are never equal across zone objects.
    return not is_missing(returned) and bool(given == returned or str(given) == str(returned))


def _unsupported(label: Hashable, dtype: object) -> TypeError:
    return TypeError(
        f"column {label!r} has dtype {dtype}, and an archive cannot give back its values in it. "
        "Cast it to floats, integers or strings."
    )
