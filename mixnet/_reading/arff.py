"""Reads Weka's ARFF. SciPy's reader takes neither strings nor sparse rows."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from mixnet._reading.column import TextColumn
from mixnet._reading.grid import Grid, among
from mixnet._reading.kinds import canonical, parse_columns
from mixnet._reading.layout import check_unique
from mixnet._reading.request import Request, excerpt

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)")
_TOKEN = re.compile(rf"{_QUOTED}|[^\s,]+")
_CELL = re.compile(rf"(?:^|[,\t])[ \t]*+({_QUOTED}|[^,\t]*)[ ]*")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def is_arff(text: str) -> bool:
    return bool(re.match(r"(?i)(?:\s*+%.*+)*+\s*@relation\s", text))


def read_arff(text: str, request: Request) -> dict[str, pd.Series]:
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("%")]
    start = next((i for i, (_, line) in enumerate(lines) if line.lower().startswith("@data")), 0)
    attributes = [_attribute(*each) for each in lines[1:start]]
    body = lines[start + 1 :]
    if not (attributes and body):
        raise ValueError("the ARFF file needs @attribute lines, then @data, and then rows.")
    check_unique([label for label, _ in attributes])
    request.limits.check_shape(len(body), len(attributes))
    # A sparse row leaves out zeros, and the first of a set of labels.
    zeros = [_cells(kind[1:-1])[0] if kind[0] == "{" else "0" for _, kind in attributes]
    rows = [_row(number, line, zeros) for number, line in body]
    grid = Grid.from_rows(rows, [number for number, _ in body], ",", request.limits)
    return {
        label: _parse(TextColumn.of(label, cells, grid.lines, request.missing), kind, request)
        for (label, kind), cells in zip(attributes, grid.columns, strict=True)
    }


def _attribute(number: int, line: str) -> tuple[str, str]:
    found = _ATTRIBUTE.fullmatch(line)
    if not found or not re.match(r"(?i)\{|numeric|real|integer|string|date", found[2]):
        raise ValueError(
            f"line {number} ({excerpt(line)}) is not an @attribute of numbers, labels, strings "
            "or dates."
        )
    return _unquoted(found[1]), found[2]


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell[1:-1])
    return cell


def _cells(line: str) -> list[str]:
    return [_unquoted(cell.strip()) for cell in _CELL.findall(line)]


def _row(number: int, line: str, zeros: list[str]) -> list[str]:
    if line.startswith("{") and line.endswith("}"):
        row, tokens = zeros.copy(), _TOKEN.findall(line[1:-1])
        places = [int(place) if re.fullmatch("[0-9]{1,9}", place) else -1 for place in tokens[::2]]
        if len(tokens) % 2 == 0 and all(0 <= j < len(row) for j in places):
            for j, cell in zip(places, tokens[1::2], strict=True):
                row[j] = _unquoted(cell)
            return row
    elif len(row := _cells(line.removesuffix(","))) == len(zeros):
        return row
    elif len(row := list(map(_unquoted, _TOKEN.findall(line)))) == len(zeros) and "," not in line:
        return row  # spaces may separate cells too
    raise ValueError(f"line {number} ({excerpt(line)}) does not fit the {len(zeros)} attributes.")


def _parse(column: TextColumn, kind: str, request: Request) -> pd.Series:
    if re.match(r"(?i)\{|string", kind) and canonical(column.label) not in request.fields:
        return column.text(column.absent | among(column.spellings, ["?"]))
    order = "".join(dict.fromkeys(re.findall("[yMd]", kind[4:]))).lower()  # from "dd/MM/yyyy"
    if kind[:4].lower() == "date" and order in ("dmy", "mdy", "ymd"):
        request = replace(request, date_order=request.date_order or order)
    return parse_columns([column], None, replace(request, decimal="."))[0]
