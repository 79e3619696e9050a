"""A frame as the bytes of each format. No text in them can become a formula."""

from __future__ import annotations

import datetime
import io
import math
import re
from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mixnet._columns.cells import is_missing, plain
from mixnet._reading.extras import require
from mixnet._reading.formulas import disarm

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384
_CELL_LENGTH = 32_767
# A spreadsheet may split at another delimiter than ours, and a reader may take ' for a quote.
_NEEDS_QUOTES = re.compile(r"""[";\t\n]|'$|[,|]\s*[-=+@]""")
# XML cannot hold these, or would change them. An underscore that looks like an escape needs one.
_NEEDS_ESCAPE = re.compile("[\r\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def _delimited(frame: pd.DataFrame, delimiter: str) -> bytes:
    # A single column shows no delimiter, so a reader could take one from its text.
    alone = frame.shape[1] == 1

    def text(value: str) -> str:
        value = disarm(re.sub("\r\n?", "\n", value))
        if alone or delimiter in value or _NEEDS_QUOTES.search(value):
            return '"' + value.replace('"', '""') + '"'
        return value

    def cell(value: object) -> str:
        if isinstance(value, Number | np.bool_ | datetime.date | datetime.timedelta):
            return str(value)
        return text(str(value))

    def column(series: pd.Series) -> list[str]:
        if series.dtype.kind in "biufmM":
            spelled = series.astype(str).tolist()
        else:
            spelled = list(map(cell, series.astype(object)))
        return ["" if hole else s for s, hole in zip(spelled, series.isna().tolist(), strict=True)]

    columns = [column(series) for _, series in _prepared(frame).items()]
    for i in _blank_rows(frame):
        columns[0][i] = text("NA")
    rows = [[text(str(label)) for label in frame.columns], *zip(*columns, strict=True)]
    return "".join(f"{delimiter.join(row)}\n" for row in rows).encode()


def _blank_rows(frame: pd.DataFrame) -> list[int]:
    """They would pass for padding, so they start with NA."""
    return np.flatnonzero(frame.isna().all(axis=1)).tolist() if frame.shape[1] else []


def _prepared(frame: pd.DataFrame) -> pd.DataFrame:
    """Holes turn a column of whole numbers into floats. This turns it back."""
    frame = frame.reset_index(drop=True)
    for j, (_, series) in enumerate(list(frame.items())):
        if isinstance(series.dtype, pd.CategoricalDtype | pd.SparseDtype):
            series = series.astype(object if series.hasnans else np.asarray(series).dtype)
        if series.dtype.kind == "f" or series.dtype == object:
            series = _as_integers(series)
        frame.isetitem(j, series)
    return frame


def _as_integers(series: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(series.dropna()) not in ("floating", "mixed-integer-float"):
        return series
    values = series.to_numpy(np.float64, na_value=np.nan)
    known = values[~np.isnan(values)]
    whole = (known == np.rint(known)) & (np.abs(known) < 2**53)
    return pd.Series(values).astype("Int64") if whole.all() else series


def _parquet(frame: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    try:
        frame = frame.rename(columns=str)
        frame.attrs = {}  # how the input was read says nothing of this file
        frame.to_parquet(buffer, index=False)
    except pa.ArrowException as error:
        raise ValueError(f"Parquet cannot hold this table ({error}). Write CSV instead.") from None
    return buffer.getvalue()


def _workbook(frame: pd.DataFrame) -> bytes:
    require("openpyxl")
    import openpyxl

    if len(frame) > _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise ValueError(
            f"a sheet holds {_SHEET_ROWS:,} rows of {_SHEET_COLUMNS:,} columns, not "
            f"{len(frame):,} of {frame.shape[1]:,}. Write CSV or Parquet instead."
        )
    rows = [map(str, frame.columns), *_prepared(frame).itertuples(index=False, name=None)]
    contents = [[_content(plain(value)) for value in row] for row in rows]
    for i in _blank_rows(frame):
        contents[i + 1][0] = _content("NA")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("data")

    def cell(value: object, data_type: str | None) -> Any:
        made = openpyxl.cell.WriteOnlyCell(sheet, value)
        made.data_type = data_type or made.data_type
        return made

    for row in contents:
        sheet.append([cell(*content) for content in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _content(value: object) -> tuple[object, str | None]:
    """A cell's value, and its type where openpyxl's own choice would do harm."""
    if is_missing(value) or isinstance(value, bool):
        return (value if isinstance(value, bool) else None), None
    if isinstance(value, int | float) and math.isfinite(value):
        return repr(value), "n"  # openpyxl would round it to 16 digits
    if isinstance(value, datetime.date) and value.year > 1900:
        beyond_excel = getattr(value, "tzinfo", None) or getattr(value, "microsecond", 0)
        if not beyond_excel:
            return value, None
    text = str(value)
    escaped = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(escaped) > _CELL_LENGTH or re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", text):
        raise ValueError(
            f"a sheet cannot hold {text[:40]!r}: it is too long or has control characters. "
            "Write CSV or Parquet instead."
        )
    return escaped, "s"


RENDERERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": partial(_delimited, delimiter=","),
    ".tsv": partial(_delimited, delimiter="\t"),
    ".parquet": _parquet,
    ".xlsx": _workbook,
}
