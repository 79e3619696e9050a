"""Reads and builds pandas columns. A dtype is kept as a name that `_parse_dtype` reads back."""

from __future__ import annotations

import ast
import re
import zoneinfo
from collections.abc import Hashable
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from mixnet._columns.arrow_columns import build_arrow, read_arrow
from mixnet._columns.cells import (
    Cells,
    Storage,
    boxed,
    dtype_name,
    from_array,
    from_codes,
    from_masked,
    plain,
    unhashable,
)
from mixnet._columns.zones import describe_zone, find_zone, zone_name

_ARROW = "[pyarrow]"
_CATEGORY = re.compile(r"category\[(.+)\]")
_INTERVAL = re.compile(r"interval\[(.+), (\w+)\]")
_SPARSE = re.compile(r"Sparse\[(.+?), (?:np\.\w+\((.*)\)|(.*))\]")
_STRING = re.compile(r"(str|string)(?:\((\w+)\))?")
_ZONED = re.compile(r"datetime64\[(\w+), (.+)\]")


def read_pandas(label: Hashable, series: Any) -> Cells:
    pd, dtype = import_module("pandas"), series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return from_array(label, np.asarray(series.values), dtype_name(dtype))
    if isinstance(dtype, pd.ArrowDtype):
        cells = read_arrow(label, series.array.__arrow_array__())
        return cells.stored_as(native=str(dtype))
    native = _name_dtype(pd, dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        categories = tuple(map(plain, dtype.categories.tolist()))
        storage = Storage("object", native, None, categories, bool(dtype.ordered))
        return from_codes(label, storage, series.array.codes, categories)
    if isinstance(dtype, pd.SparseDtype):
        if dtype.subtype.kind not in "iub" or not pd.isna(dtype.fill_value):
            return from_array(label, np.asarray(series), native)
        values, holes = np.zeros(len(series), dtype.subtype), series.isna().to_numpy(bool)
        values[~holes] = series.array.sp_values
        return from_masked(label, values, holes, native)
    if dtype.kind in "iufb" and hasattr(dtype, "numpy_dtype"):
        values = series.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return from_masked(label, values, series.isna().to_numpy(), native)
    if isinstance(dtype, pd.DatetimeTZDtype):
        cells = from_array(label, series.dt.tz_convert(None).to_numpy(), native)
        return cells.stored_as(zone=zone_name(describe_zone(dtype.tz)))
    if isinstance(dtype, pd.PeriodDtype):
        return from_array(label, series.dt.to_timestamp().to_numpy(), native)
    try:
        codes, levels = series.factorize()
    except (TypeError, NotImplementedError) as error:
        raise unhashable(label, error) from None
    cells = from_codes(label, Storage("object", native), codes, levels.tolist())
    return cells.with_originals(series.to_numpy()) if native == "object" else cells


def _name_dtype(pd: Any, dtype: Any) -> str:
    """As pandas prints it, and more where that leaves something out."""
    if isinstance(dtype, pd.CategoricalDtype):
        return f"category[{_name_dtype(pd, dtype.categories.dtype)}]"
    if isinstance(dtype, pd.DatetimeTZDtype):
        return f"datetime64[{dtype.unit}, {describe_zone(dtype.tz)}]"
    if isinstance(dtype, pd.IntervalDtype):
        return f"interval[{_name_dtype(pd, dtype.subtype)}, {dtype.closed}]"
    if isinstance(dtype, pd.StringDtype) and dtype.storage != pd.StringDtype().storage:
        return f"{dtype}({dtype.storage})"
    return str(dtype)


def _parse_dtype(pd: Any, name: str) -> Any:
    """None for a name that this pandas does not know, which leaves the dtype to be inferred."""
    try:
        if parts := _ZONED.fullmatch(name):
            return pd.DatetimeTZDtype(parts[1], _zone(parts[2]))
        if parts := _INTERVAL.fullmatch(name):
            return pd.IntervalDtype(_parse_dtype(pd, parts[1]), parts[2])
        if parts := _SPARSE.fullmatch(name):
            return pd.SparseDtype(_parse_dtype(pd, parts[1]), _parse_fill(pd, parts[2] or parts[3]))
        if parts := _STRING.fullmatch(name):
            return _string_dtype(pd, parts[2], {"na_value": np.nan} if parts[1] == "str" else {})
        dtype = pd.api.types.pandas_dtype(name)
    except (TypeError, ValueError, SyntaxError, NotImplementedError):
        return None
    # No frame has NumPy's fixed widths, which a forged file could make very large.
    padded = isinstance(dtype, np.dtype) and dtype.kind in "SUV"
    return None if padded or isinstance(dtype, pd.SparseDtype) else dtype


def _zone(text: str) -> Any:
    """A place goes by its name, so that pandas uses the library that it prefers."""
    zone = find_zone(text)
    return zone.key if isinstance(zone, zoneinfo.ZoneInfo) else zone


def _parse_fill(pd: Any, text: str) -> Any:
    named = {"nan": np.nan, "inf": np.inf, "-inf": -np.inf, "<NA>": pd.NA}
    if "NaT" in text:
        return None  # the default for times
    return named[text] if text in named else ast.literal_eval(text)


def _string_dtype(pd: Any, storage: str | None, options: dict[str, float]) -> Any:
    try:
        return pd.StringDtype(storage, **options)
    except ImportError:  # pyarrow is not installed
        return pd.StringDtype("python", **options)


def build_pandas(cells: Cells) -> Any:
    pd, storage = import_module("pandas"), cells.storage
    if storage.native.startswith("decimal"):
        return pd.Series(cells.dense())
    if storage.native.endswith(_ARROW):
        return pd.Series(_arrow_array(pd, cells, storage.native))
    if storage.categories is not None:
        codes, known = cells.categorised()
        parts = _CATEGORY.fullmatch(storage.native)
        categories = _categories(pd, known, parts[1] if parts else "")
        return pd.Series(pd.Categorical.from_codes(codes, categories, storage.ordered))
    if storage.native == "object":
        return pd.Series(cells.exact_objects(), dtype=object)
    dtype = _parse_dtype(pd, storage.native)
    if isinstance(dtype, pd.SparseDtype):
        return pd.Series(_sparse_array(pd, cells, dtype))
    series = pd.Series(cells.dense(), dtype=object if storage.dtype == "object" else None)
    if storage.zone:
        zone = dtype.tz if isinstance(dtype, pd.DatetimeTZDtype) else _zone(storage.zone)
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    if isinstance(dtype, pd.PeriodDtype):
        return series.dt.to_period(dtype.freq)
    if np.dtype(storage.dtype).kind in "iub" and cells.missing.any():
        series = series.convert_dtypes().mask(cells.missing)
        if isinstance(dtype, np.dtype):  # it has no way to hold a hole
            return series
    if storage.dtype == "object" and isinstance(dtype, np.dtype):  # another library's name
        return series
    if isinstance(dtype, pd.IntervalDtype) and dtype.subtype.kind in "iu" and cells.missing.any():
        dtype = pd.IntervalDtype("float64", dtype.closed)
    return series if dtype is None else series.astype(dtype).mask(cells.missing)


def _arrow_array(pd: Any, cells: Cells, name: str) -> Any:
    return pd.arrays.ArrowExtensionArray(build_arrow(cells, name.removesuffix(_ARROW)))


def _sparse_array(pd: Any, cells: Cells, dtype: Any) -> Any:
    values = cells.dense()
    if values.dtype.kind in "iub" and cells.missing.any():  # only the fill value can mark a hole
        dtype = dtype if pd.isna(dtype.fill_value) else pd.SparseDtype(dtype.subtype, np.nan)
        values = values.astype(object)
        values[cells.missing] = dtype.fill_value
    return pd.arrays.SparseArray(values, dtype=dtype)


def _categories(pd: Any, known: list[Hashable], name: str) -> Any:
    """In the named dtype, unless filling holes has added levels that it cannot hold."""
    objects = pd.Index(boxed(known), dtype=object, tupleize_cols=False)
    with suppress(TypeError, ValueError, OverflowError):
        if name.endswith(_ARROW):
            none = np.zeros(len(known), bool)
            cells = Cells(0, Storage("object"), np.arange(len(known)), none, known)
            return pd.Index(_arrow_array(pd, cells, name))
        if (dtype := _parse_dtype(pd, name)) is not None:
            typed = objects.astype(dtype)
            if typed.tolist() == known:
                return typed
    return pd.Index(known, tupleize_cols=False)
