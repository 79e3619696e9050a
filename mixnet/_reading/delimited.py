"""Finds the delimiter of a text, and splits it into a grid."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mixnet._reading.formulas import restore
from mixnet._reading.grid import Grid, trimmed
from mixnet._reading.limits import MAX_WIDTH, Limits, check_width
from mixnet._reading.numbers import NUMBER
from mixnet._reading.quoting import with_usual_quotes
from mixnet._reading.request import Request

_DELIMITERS = "\t;|,"  # in a tie the comma loses, since it is also a decimal mark


def split_text(text: str, request: Request) -> Grid:
    delimiter, first_line = request.delimiter, 1
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's convention
        delimiter, first_line, text = delimiter or declared[1], 2, text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text)
    _check_size(text, delimiter, first_line, request.limits)
    text = with_usual_quotes(text, delimiter)
    grid = _split_regular(text, delimiter, first_line) or _split_any(
        text, delimiter, first_line, request.limits
    )
    columns = [restore(column) for column in grid.columns]
    if columns and delimiter == ";":  # a spreadsheet that expected commas pads the lines with them
        unpadded = pc.utf8_trim(columns[-1], ",")
        if pc.all(pc.equal(unpadded, "")).as_py():
            columns[-1] = unpadded
    return replace(grid, columns=columns, quoted='\n"' in f"\n{text[:10_000]}")


def _check_size(text: str, delimiter: str, first_line: int, limits: Limits) -> None:
    """Before any cell is made. Every long line covers a multiple of `MAX_WIDTH`."""
    end = -1
    for place in range(0, len(text), MAX_WIDTH):
        if place > end:
            start, end = text.rfind("\n", 0, place) + 1, text.find("\n", place)
            end = len(text) if end < 0 else end
            if text.count(delimiter, start, end) >= MAX_WIDTH:
                line = re.sub('"[^"]*"', "x", text[start:end])
                cells = len(line.split()) if delimiter == " " else line.count(delimiter) + 1
                if cells > MAX_WIDTH:
                    check_width(cells, f"line {first_line + text.count(chr(10), 0, start)}")
    rows = text.count("\n") + 1
    limits.check_shape(
        rows, 1 if delimiter == " " else min(text.count(delimiter) // rows + 1, MAX_WIDTH)
    )


def _find_delimiter(text: str) -> str:
    lines = [line for line in text[:100_000].split("\n")[:100] if line.strip()]
    below = [line.strip() for line in lines[1:]]
    if (
        any("," in line for line in below)
        and not set(lines[0]) & set(_DELIMITERS)
        and all(_is_number(line) for line in below if "," in line)
    ):
        return ";"  # a single column, whose commas belong to its numbers
    scores = {delimiter: _score(lines, delimiter) for delimiter in _DELIMITERS}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    words = [re.findall(r'"[^"]*"|\S+', line) for line in lines]
    if len(words) > 2 and lines[0].startswith('"') and len(words[0]) == len(words[1]) - 1:
        words = words[1:]  # R gives its row names no label
    if len({len(row) for row in words}) != 1 or len(words[0]) < 2:
        return ","
    if all(word.startswith('"') for word in words[0]):
        return " "
    # Two words are as likely one label, such as "Room 12".
    return " " if sum(map(_is_number, words[-1])) > (len(words[0]) == 2) else ","


def _score(lines: list[str], delimiter: str) -> float:
    """High when rows are equally wide and their cells hold no other delimiter; 0 for no table."""
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    split = [row for row in rows if len(row) > 1]
    if not split or len(split) < max(min(2, len(rows)), (len(rows) - rows.index(split[0])) / 2):
        return 0.0
    widths = [len(row) for row in split]
    if len(widths) > 2 and set(widths[1:]) == {widths[0] + 1}:
        widths[0] += 1  # R gives its row names no label
    regular = max(Counter(widths).values()) / len(rows)
    others = set(_DELIMITERS) - {delimiter}
    cells = [cell.strip() for row in split for cell in row]
    clean = sum(others.isdisjoint(cell) or _is_number(cell) for cell in cells) / len(cells)
    return regular + (regular == 1) + clean / 2


def _is_number(cell: str) -> bool:
    return any(re.fullmatch(pattern, cell) for pattern in NUMBER.values())


def _split_regular(text: str, delimiter: str, first_line: int) -> Grid | None:
    """The fast way, for one row a line and one width throughout."""
    padded_quotes = ' "' in text and re.search(f'[\n{re.escape(delimiter)}] +"', f"\n{text}")
    open_at_end = text[text.rfind("\n") + 1 :].count('"') % 2
    if padded_quotes or open_at_end or delimiter == " " or not delimiter.isascii():
        return None
    width = text[: text.find("\n")].count(delimiter) + 1
    if width > MAX_WIDTH:
        return None
    names = [str(j) for j in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    n = table.num_rows
    if n != text.count("\n") + 1:
        return None
    columns = [trimmed(column.combine_chunks()) for column in table.columns]
    return Grid(columns, np.arange(n) + first_line, np.full(n, len(names)), delimiter)


def _split_any(text: str, delimiter: str, first_line: int, limits: Limits) -> Grid:
    source = io.StringIO(f"{text}\n").readlines()
    rows: list[Sequence[str]] = []
    starts = []
    done = 0
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    while done < len(source):
        try:
            row = next(reader)
        except csv.Error:
            # Text after a closing quote does no harm, unless the quotes swallow a line end.
            line = source[done]
            if reader.line_num > done + 1 or line.count('"') % 2 or len(line) > 100_000:
                raise ValueError(
                    f"line {done + first_line} has a quote that is not closed, or a cell that is "
                    "far too long. Fix the line; a quote inside a cell is written twice."
                ) from None
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        rows.append(tuple(row))  # the garbage collector would visit every list, again and again
        starts.append(done + first_line)
        done = reader.line_num
    return Grid.from_rows(rows, starts, delimiter, limits)
