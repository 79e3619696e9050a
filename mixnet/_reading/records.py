"""Reads JSON Lines: an object a line, whose keys are the columns."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mixnet._reading.column import TextColumn
from mixnet._reading.dates import Calendar
from mixnet._reading.formats import not_a_table
from mixnet._reading.grid import Integers, trimmed
from mixnet._reading.kinds import canonical, parse_columns
from mixnet._reading.request import Request

_DOCUMENT = "one JSON document rather than JSON Lines"


def is_json(text: str) -> bool:
    return bool(
        re.match(r'(?:(?:#|//|```).*\n)*+\s*(?:\[\s*)?\{\s*"|\s*\[\s*\[\s*["\d-]|\[\n', text)
    )


def read_json_lines(text: str, request: Request) -> dict[str, pd.Series]:
    columns: dict[str, dict[int, Any]] = {}
    lines: list[int] = []
    if re.match(r"\s*(?:\[|\{\s*\n)", text):
        raise not_a_table(_DOCUMENT)
    alone = "\n" not in text.strip()
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            for label, value in _cells(line, number, alone):
                columns.setdefault(label, {})[len(lines)] = value
            lines.append(number)
            request.limits.check_shape(len(lines), len(columns))
    places = np.array(lines)
    return {label: _parse(label, cells, places, request) for label, cells in columns.items()}


def _cells(line: str, number: int, alone: bool) -> list[tuple[str, Any]]:
    try:
        record = json.loads(line)
        cells = list(_flattened(record, "")) if isinstance(record, dict) else None
    except (ValueError, RecursionError):
        cells = None
    if cells is None:
        raise ValueError(
            f"line {number} is not a whole JSON object, as each of JSON Lines must be."
        )
    if alone and any(isinstance(value, dict | list) for value in record.values()):
        raise not_a_table(_DOCUMENT)
    if len(dict(cells)) < len(cells):
        raise ValueError(f"line {number} has a key with a point that repeats a nested key.")
    return cells


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            listed = isinstance(value, list)
            yield prefix + key, json.dumps(value, ensure_ascii=False) if listed else value


def _parse(label: str, cells: dict[int, Any], lines: Integers, request: Request) -> pd.Series:
    """Strings stay text unless they are dates, for which JSON has no type."""
    present = {i: value for i, value in cells.items() if value is not None}
    spelled = np.full(len(lines), "", object)
    spelled[list(present)] = list(map(str, present.values()))
    try:
        strings = trimmed(pa.array(spelled, pa.string()))
        label.encode()
    except UnicodeError:
        raise ValueError(f"column {label!r} holds half of a Unicode surrogate pair.") from None
    column = TextColumn.of(label, strings, lines, request.missing)
    quoted = set(map(type, present.values())) == {str}
    if quoted and canonical(label) not in request.fields:
        dated = Calendar(column).dated
        if not (dated.any() and (dated == column.valued).all()):
            return column.text(column.absent)
    return parse_columns([column], None, request if quoted else replace(request, decimal="."))[0]
