"""Takes a file's bytes through the steps of its format to a frame."""

from __future__ import annotations

import pandas as pd

from mixnet._reading.decoding import decode
from mixnet._reading.delimited import split_text
from mixnet._reading.kinds import canonical, parse_columns
from mixnet._reading.layout import find_table
from mixnet._reading.parquet import read_parquet
from mixnet._reading.request import Request
from mixnet._reading.source import format_of
from mixnet._reading.workbook import split_workbook


def assemble(data: bytes, request: Request) -> pd.DataFrame:
    form = format_of(data)
    if form == "parquet":
        parsed = read_parquet(data, request)
        _check_text(list(parsed), request)
    else:
        grid = (
            split_workbook(data, request)
            if form == "xlsx"
            else split_text(decode(data, request), request)
        )
        columns = find_table(grid, request)
        labels = [column.label for column in columns]
        _check_text(labels, request)
        parsed = dict(zip(labels, parse_columns(columns, grid.delimiter, request), strict=True))
    own = {spelling: field.label for spelling, field in request.fields.items()}
    return pd.DataFrame(parsed).rename(columns=lambda label: own.get(canonical(label), label))


def _check_text(labels: list[str], request: Request) -> None:
    for label in request.text:
        if label not in labels:
            raise ValueError(f"text names column {label!r}, but the columns are {labels}.")
