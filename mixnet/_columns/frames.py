"""Reads and builds pandas, polars, pyarrow and NumPy tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from mixnet._columns.cells import Cells, Storage, from_array, from_codes, plain, unhashable

Library = Literal["pandas", "polars", "pyarrow", "numpy"]
READING = "mixnet.reading"  # where `read_table` leaves its options, in a frame's `attrs`


@dataclass(frozen=True)
class Frame:
    library: Library
    columns: Sequence[Cells]
    index: Any = None  # pandas only
    reading: tuple[tuple[str, Any], ...] = ()  # the options that its file was read with

    @property
    def labels(self) -> list[Hashable]:
        return [cells.label for cells in self.columns]

    def __len__(self) -> int:
        return len(self.columns[0].missing)


def read_frame(table: Any) -> Frame:
    """Numeric columns are views of the caller's table, and must not be written to."""
    if nw.dependencies.is_pandas_dataframe(table):
        labels = _checked([plain(label) for label in table.columns], len(table))
        columns = [
            _read_pandas(label, series)
            for label, (_, series) in zip(labels, table.items(), strict=True)
        ]
        return Frame("pandas", columns, table.index, tuple(table.attrs.get(READING, {}).items()))
    if nw.dependencies.is_polars_dataframe(table) or nw.dependencies.is_pyarrow_table(table):
        arrow = nw.dependencies.is_pyarrow_table(table)
        _checked(table.column_names if arrow else table.columns, len(table))
        series = nw.from_native(table, eager_only=True).iter_columns()
        return Frame("pyarrow" if arrow else "polars", [_read_series(s, arrow) for s in series])
    if hasattr(table, "collect") or hasattr(table, "compute"):
        raise TypeError(f"a {type(table).__name__} is lazy. Collect or compute it first.")
    if (
        type(table) is dict
        or isinstance(table, str | bytes)
        or hasattr(table, "__fspath__")
        or table is None
    ):
        raise TypeError(
            f"expected a pandas, polars, pyarrow or NumPy table, not a {type(table).__name__}."
        )
    if np.ma.isMaskedArray(table):
        hole = np.array(np.nan if table.dtype.kind in "fiu" else None)
        table = np.where(table.mask, hole, table.data)
    if isinstance(table, list | tuple):  # NumPy would turn numbers beside strings into strings
        table = np.array(table, dtype=object) if np.array(table).dtype.kind == "U" else table
    array = check_array(table, dtype=None, ensure_all_finite=False)
    return Frame(
        "numpy", [from_array(j, column, str(array.dtype)) for j, column in enumerate(array.T)]
    )


def _checked(labels: list[Any], n: int) -> list[Hashable]:
    if not labels or not n:
        raise ValueError(f"the table is empty: it has {n} rows and {len(labels)} columns.")
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"the table has duplicate column labels: {repeated}. Rename them.")
    return labels


def _read_pandas(label: Hashable, series: Any) -> Cells:
    dtype, native = series.dtype, str(series.dtype)
    if native == "category":
        categories = tuple(plain(level) for level in dtype.categories)
        storage = Storage("object", native, None, categories, bool(dtype.ordered))
        return from_codes(label, storage, series.array.codes, categories)
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return from_array(label, series.to_numpy(), native)
    missing = series.isna().to_numpy()
    if dtype.kind in "iufb":
        inner = getattr(dtype, "numpy_dtype", None) or dtype.subtype
        cells = from_array(label, series.to_numpy(inner, na_value=inner.type(0)), native)
        return replace(cells, missing=cells.missing | missing)
    arrow = getattr(dtype, "pyarrow_dtype", None)
    if zone := getattr(dtype, "tz", None) or getattr(arrow, "tz", None):
        cells = from_array(
            label, series.dt.tz_convert(None).to_numpy(f"M8[{series.dt.unit}]"), native
        )
        return replace(cells, storage=replace(cells.storage, zone=str(zone)))
    if native.startswith("period"):
        return from_array(label, series.dt.to_timestamp().to_numpy(), native)
    try:
        codes, levels = series.factorize()
    except (TypeError, NotImplementedError) as error:
        raise unhashable(label, error) from None
    return from_codes(label, Storage("object", native), codes, levels.tolist())


def _read_series(series: nw.Series[Any], arrow: bool) -> Cells:
    label, dtype, raw = series.name, series.dtype, series.to_native()
    native = str(raw.type) if arrow else type(raw.dtype).__name__
    missing = series.is_null().to_numpy()
    if dtype.is_nested():
        raise unhashable(label, TypeError(native))
    if dtype.is_decimal():
        series, dtype, native = (
            series.cast(nw.Float64),
            nw.Float64(),
            "double" if arrow else "Float64",
        )
    if dtype.is_numeric() or dtype == nw.Boolean:
        filled = series.fill_null(False if dtype == nw.Boolean else 0) if missing.any() else series
        cells = from_array(label, filled.to_numpy(), native)
        return replace(cells, missing=cells.missing | missing)
    if dtype in (nw.Datetime, nw.Date, nw.Duration):
        cells = from_array(label, series.to_numpy(), native)
        return replace(
            cells, storage=replace(cells.storage, zone=getattr(dtype, "time_zone", None))
        )
    storage = Storage("object", native)
    if dtype == nw.Enum:
        storage = replace(storage, categories=tuple(raw.dtype.categories), ordered=True)
    if arrow and dtype == nw.Categorical:
        series = nw.from_native(raw.cast(raw.type.value_type), series_only=True)
        storage = replace(storage, categories=())
    elif dtype in (nw.Categorical, nw.Enum):
        series = series.cast(nw.String)
    if series.dtype != nw.String or missing.all():
        cells = from_array(label, np.fromiter(series.to_list(), object), native).factorised()
        return from_codes(label, storage, np.where(missing, -1, cells.values), cells.levels or [])
    levels = series.drop_nulls().unique(maintain_order=True).to_list()
    codes = series.fill_null(levels[0]).replace_strict(
        levels, range(len(levels)), return_dtype=nw.Int64
    )
    return from_codes(label, storage, np.where(missing, -1, codes.to_numpy()), levels)


def build_frame(frame: Frame) -> Any:
    if frame.library == "numpy":
        return _build_array(frame.columns)
    try:
        library = import_module(frame.library)
    except ImportError:
        raise ImportError(
            f"this table comes back as a {frame.library} frame. Install {frame.library}."
        ) from None
    if frame.library == "pandas":
        table = library.DataFrame(dict(enumerate(_build_pandas(library, c) for c in frame.columns)))
        table.columns = library.Index(frame.labels)
        return table if frame.index is None else table.set_axis(frame.index)
    build = _build_polars if frame.library == "polars" else _build_arrow
    series = {str(cells.label): build(library, cells) for cells in frame.columns}
    return library.DataFrame(series) if frame.library == "polars" else library.table(series)


def _dense(cells: Cells) -> NDArray[Any]:
    """One array of the stored dtype; missing cells hold NaN, NaT or None where it has them."""
    dtype = np.dtype(cells.storage.dtype)
    if dtype.kind == "O":
        return cells.objects()
    values = cells.values
    if cells.levels is not None:
        table = np.concatenate([np.array(cells.levels, dtype), np.zeros(1, dtype)])
        values = table[np.where(cells.missing, -1, values)]
    values = values.astype(dtype)
    if dtype.kind in "fmM":
        values[cells.missing] = np.nan if dtype.kind == "f" else "NaT"
    return values


def _build_array(columns: Sequence[Cells]) -> NDArray[Any]:
    dtype = np.result_type(*(cells.storage.native or cells.storage.dtype for cells in columns))
    holes = any(cells.missing.any() for cells in columns)
    if dtype.kind in "OUST" or (holes and dtype.kind == "b"):
        table = np.column_stack([cells.objects() for cells in columns])
        return table if holes or dtype.kind == "O" else table.astype(dtype)
    table = np.column_stack([_dense(cells) for cells in columns])
    if holes and dtype.kind in "iu":
        return np.where(np.column_stack([cells.missing for cells in columns]), np.nan, table)
    return table


def _build_pandas(pd: Any, cells: Cells) -> Any:
    storage = cells.storage
    if storage.categories is not None:
        return pd.Series(_categorical(pd, cells.factorised()))
    if storage.native == "object":
        return pd.Series(cells.objects(), dtype=object)
    series = pd.Series(_dense(cells), dtype=object if storage.dtype == "object" else None)
    if storage.zone:
        series = series.dt.tz_localize("UTC").dt.tz_convert(storage.zone)
    if storage.native.startswith("period"):
        return series.dt.to_period(storage.native[len("period[") : -1])
    if np.dtype(storage.dtype).kind in "iub" and cells.missing.any():
        series = series.convert_dtypes().mask(cells.missing)
        if storage.native == storage.dtype:  # it has no way to hold a hole
            return series
    plain_zone = storage.zone and "pyarrow" not in storage.native
    if not storage.native or plain_zone or storage.native.startswith(("dictionary", "decimal")):
        return series
    return series.astype(storage.native).mask(cells.missing)


def _categorical(pd: Any, cells: Cells) -> Any:
    """The stored categories, and then any other levels in the order that they appear."""
    levels, codes = cells.levels or [], np.where(cells.missing, -1, cells.values)
    used = [levels[code] for code in pd.unique(codes) if code >= 0]
    known = list(dict.fromkeys([*(cells.storage.categories or ()), *used]))
    places = {level: place for place, level in enumerate(known)}
    codes = np.array([*(places.get(level, -1) for level in levels), -1])[codes]
    categories = pd.Index(known, tupleize_cols=False)
    return pd.Categorical.from_codes(codes, categories, cells.storage.ordered)


def _build_polars(pl: Any, cells: Cells) -> Any:
    storage = cells.storage
    if storage.dtype != "object":
        series = pl.Series(_dense(cells)).scatter(np.flatnonzero(cells.missing), None)
        return (
            series.dt.replace_time_zone("UTC").dt.convert_time_zone(storage.zone)
            if storage.zone
            else series
        )
    named = {"String": pl.String, "Categorical": pl.Categorical, "Binary": pl.Binary}
    dtype = pl.Enum(storage.categories) if storage.categories else named.get(storage.native)
    return pl.Series(cells.objects().tolist(), dtype=dtype)


def _build_arrow(pa: Any, cells: Cells) -> Any:
    storage = cells.storage
    array = pa.array(_dense(cells), mask=cells.missing)
    if storage.zone:
        return array.cast(pa.timestamp(array.type.unit, storage.zone))
    if parts := re.fullmatch(
        r"dictionary<values=(\w+), indices=(\w+), ordered=(.)>", storage.native
    ):
        values, indices = pa.type_for_alias(parts[1]), pa.type_for_alias(parts[2])
        return (
            array.cast(values)
            .dictionary_encode()
            .cast(pa.dictionary(indices, values, parts[3] == "1"))
        )
    try:
        return array.cast(pa.type_for_alias(storage.native))
    except ValueError:  # a type with no short name keeps the one that pyarrow inferred
        return array
