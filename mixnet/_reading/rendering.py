"""A frame as the bytes of each format. No text in them can become a formula."""

from __future__ import annotations

import csv
import datetime
import io
import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from mixnet._columns.cells import is_missing, plain
from mixnet._reading.extras import require
from mixnet._reading.formulas import disarm

_SHEET_ROWS = 1_048_575
_CELL_LENGTH = 32_767


def _delimited(frame: pd.DataFrame, delimiter: str) -> bytes:
    def safe(value: object) -> object:
        return disarm(re.sub("\r\n?", "\n", value)) if isinstance(value, str) else value

    columns = [s.map(safe) if s.dtype.kind == "O" else s for _, s in _marked(frame).items()]
    table = pd.DataFrame(dict(enumerate(columns)))
    labels = [safe(str(label)) for label in frame.columns]
    # A single column shows no delimiter, so a reader could take one from its text.
    quoting = csv.QUOTE_NONNUMERIC if len(columns) == 1 else csv.QUOTE_MINIMAL
    text: str = table.to_csv(
        sep=delimiter, header=labels, index=False, lineterminator="\n", quoting=quoting
    )
    return text.encode()


def _marked(frame: pd.DataFrame) -> pd.DataFrame:
    """With NA at the start of each row that has no values, which would pass for padding."""
    frame = frame.reset_index(drop=True)
    if (blank := frame.isna().all(axis=1)).any():
        frame.isetitem(0, frame.iloc[:, 0].astype(object).mask(blank, "NA"))
    return frame


def _parquet(frame: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    try:
        frame.rename(columns=str).to_parquet(buffer, index=False)
    except pa.ArrowException as error:
        raise ValueError(f"Parquet cannot hold this table ({error}). Write CSV instead.") from None
    return buffer.getvalue()


def _workbook(frame: pd.DataFrame) -> bytes:
    require("openpyxl")
    import openpyxl

    if len(frame) > _SHEET_ROWS:
        raise ValueError(
            f"a sheet holds {_SHEET_ROWS:,} rows, not {len(frame):,}. Write CSV or Parquet instead."
        )
    rows = [map(str, frame.columns), *_marked(frame).itertuples(index=False, name=None)]
    contents = [[_content(plain(value)) for value in row] for row in rows]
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
    if len(text) > _CELL_LENGTH or re.search("[\0-\x08\x0b\x0c\x0e-\x1f]", text):
        raise ValueError(
            f"a sheet cannot hold {text[:40]!r}: it is too long or has control characters. "
            "Write CSV or Parquet instead."
        )
    return text, "s"


RENDERERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": partial(_delimited, delimiter=","),
    ".tsv": partial(_delimited, delimiter="\t"),
    ".parquet": _parquet,
    ".xlsx": _workbook,
}
