"""Reads one sheet of an xlsx workbook into a grid."""

from __future__ import annotations

import io
import re
import warnings
import zlib
from itertools import islice
from typing import Any
from zipfile import BadZipFile

from mixnet._reading.extras import require
from mixnet._reading.grid import Grid
from mixnet._reading.request import Request, name_lines, option


def split_workbook(data: bytes, request: Request) -> Grid:
    require("openpyxl")
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            name = _choose_sheet(results, request)
            rows = list(_rows(results[name]))
            if any(None in row for row in rows):
                _note_unevaluated(rows, formulas[name], request)
    except (BadZipFile, KeyError, OSError, SyntaxError, zlib.error) as error:
        raise ValueError(
            f"the file is a zip archive, but not a readable xlsx workbook ({error}). "
            "Unpack it, or save it again as xlsx or CSV."
        ) from None
    cells = [[_spell(value, request.decimal or ".") for value in row] for row in rows]
    return Grid.from_rows(cells, range(1, len(rows) + 1), None)


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs record a wrong size
    return sheet.iter_rows(values_only=True)


def _choose_sheet(book: Any, request: Request) -> str:
    names: list[str] = [sheet.title for sheet in book.worksheets]
    if request.sheet is not None:
        if request.sheet not in names:
            raise ValueError(f"there is no sheet {request.sheet!r}; the sheets are {names}.")
        return request.sheet
    widths = {
        name: max((len(row) - row.count(None) for row in islice(_rows(book[name]), 200)), default=0)
        for name in names
        if book[name].sheet_state == "visible"
    }
    used = [name for name, width in widths.items() if width]
    if not used:
        raise ValueError("the workbook is empty.")
    chosen = next((name for name in used if widths[name] > 1), used[0])  # past a page of notes
    if others := [name for name in used if name != chosen]:
        request.notes.append(
            f"read sheet {chosen!r}, and not {others}. Choose as in {option('sheet', others[0])}."
        )
    return chosen


def _note_unevaluated(rows: list[tuple[Any, ...]], formulas: Any, request: Request) -> None:
    lines = [
        line
        for line, (row, written) in enumerate(zip(rows, _rows(formulas), strict=True), 1)
        if any(a is None and b is not None for a, b in zip(row, written, strict=True))
    ]
    if lines:
        request.notes.append(
            f"formulas on {name_lines(lines)} have no saved result, and were read as missing. "
            "To compute them, save the workbook from a spreadsheet program."
        )


def _spell(value: object, decimal: str) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    # A fourth decimal keeps a true 1.234 from looking like a thousand and more.
    return re.sub(r"^(-?\d{1,3}\.\d{3})$", r"\g<1>0", repr(value)).replace(".", decimal)
