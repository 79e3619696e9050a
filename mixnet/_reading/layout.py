"""Finds the table in a grid: its header, and the rows and columns that are not part of it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mixnet._reading.column import NO_VALUE, TextColumn
from mixnet._reading.dates import DATE
from mixnet._reading.grid import Grid, among, matches
from mixnet._reading.kinds import canonical
from mixnet._reading.numbers import NUMBER
from mixnet._reading.request import Request, excerpt, name_lines, option
from mixnet._types import BoolArray

_SAMPLE_ROWS = 200
_TOTAL = re.compile("(?i)(grand )?totals?:?|sum")
_VALUE = f"[$€£¥]?(?:{NUMBER['.']}|{NUMBER[',']}) ?[%€]?|{DATE}|true|false"


@dataclass(frozen=True)
class _Sample:
    """The top of a grid. Each mask is shaped (columns, rows)."""

    filled: BoolArray
    values: BoolArray  # numbers, dates and truth values
    words: BoolArray
    typed: BoolArray  # (columns,): mostly values

    @classmethod
    def of(cls, grid: Grid, start: int) -> _Sample:
        tops = [column[: start + _SAMPLE_ROWS] for column in grid.columns]
        values = np.array([matches(top, _VALUE) for top in tops])
        words = np.array([~among(top, NO_VALUE) for top in tops]) & ~values
        below = slice(min(start + 1, len(grid.lines) - 1), None)
        typed = values[:, below].sum(axis=1) > words[:, below].sum(axis=1)
        return cls(grid.filled[:, : start + _SAMPLE_ROWS], values, words, typed)

    def tally(self, i: int) -> tuple[int, int]:
        """How many words and how many values row i has in the typed columns."""
        return int(self.words[self.typed, i].sum()), int(self.values[self.typed, i].sum())


def find_table(grid: Grid, request: Request) -> list[TextColumn]:
    used = grid.used_rows
    if not used.any():
        raise ValueError("the file is empty.")
    _note_dropped(grid, ~used, "empty", request)
    grid = grid.keep_rows(used)
    start = _first_row(grid, request)
    sample = _Sample.of(grid, start)
    labelled = _is_header(grid, sample, start, request)
    rows = np.arange(len(grid.lines))
    _note_dropped(grid, rows < start, f"above the table, from {_quote(grid, 0)}", request)
    body = rows >= start + labelled
    if labelled:
        body &= ~_interruptions(grid, sample, start, request)
    if not body.any():
        raise ValueError(f"the file has a header on line {grid.lines[start]}, but no rows.")
    header = grid.row(start) if labelled else None
    width = int(grid.widths[start] if labelled else np.bincount(grid.widths[body]).argmax())
    grid = _with_width(grid.keep_rows(body), width, request)
    labels = _header_labels(grid, header[:width], request) if header else _numbered(grid, request)
    return [
        TextColumn.of(label, grid.columns[j], grid.lines, request.missing)
        for j, label in labels.items()
    ]


def check_unique(labels: Sequence[str]) -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"the header has duplicate column labels: {repeated}. Rename them.")


def _quote(grid: Grid, i: int) -> str:
    return excerpt((grid.delimiter or ",").join(filter(None, grid.row(i))))


def _note_dropped(grid: Grid, dropped: BoolArray, why: str, request: Request) -> None:
    if dropped.any():
        request.notes.append(f"skipped {name_lines(grid.lines[dropped].tolist())}: {why}.")


def _names_model_columns(row: list[str], request: Request) -> bool:
    named = set(map(canonical, row)) & set(request.fields)
    numbered = all(label.isdigit() for label in request.fields)  # data could match a few of those
    return len(named) == len(request.fields) > 0 or (not numbered and len(named) > 1)


def _first_row(grid: Grid, request: Request) -> int:
    """The header, or the first row of data if there is none."""
    if request.header:
        if request.header not in grid.lines:
            raise ValueError(f"header is line {request.header}, but no row starts on that line.")
        return int(np.searchsorted(grid.lines, request.header))
    sample = _Sample.of(grid, 0)
    counts = sample.filled.sum(axis=0)
    left = int(sample.filled.any(axis=1).argmax())
    usual = np.quantile(counts, 0.75, method="higher")
    words, values = (cells[sample.typed].sum(axis=0) for cells in (sample.words, sample.values))
    # A title is narrow and starts at the left; a narrow row of values is data with holes.
    narrow = (2 * counts <= usual) & sample.filled[left] & (values == 0)
    comment = matches(grid.columns[left][: len(counts)], "#.+") & (
        grid.widths[: len(counts)] < usual
    )
    start = int((~narrow & ~comment).argmax())
    if request.header == 0:
        return start
    for i in range(start, min(start + 20, len(counts))):
        if _names_model_columns(grid.row(i), request):
            return i
    for i in range(start + 1, min(start + 20, len(counts))):
        if values[i - 1] > words[i - 1] and counts[i - 1] >= usual:
            break
        if words[i] == sample.typed.sum() > 0 and counts[i] > counts[start:i].max():
            return i  # a fuller row of words, below notes or the labels of groups
    return start


def _is_header(grid: Grid, sample: _Sample, i: int, request: Request) -> bool:
    if request.header is not None:
        return request.header > 0
    row, line = grid.row(i), int(grid.lines[i])
    if _names_model_columns(row, request):
        return True
    words, values = sample.tally(i)
    if words and words >= values:
        return True
    numbers = [cell for cell, value in zip(row, sample.values[:, i], strict=True) if value]
    if values and len(grid.lines) > i + 1 and _count_up(numbers):
        request.notes.append(
            f"line {line} ({_quote(grid, i)}) was read as the header. "
            f"If it is data, give {option('header', 0)}."
        )
        return True
    if words:
        raise ValueError(
            f"line {line} ({_quote(grid, i)}) could be a header or data. "
            f"Give {option('header', line)} if it is the header, or {option('header', 0)} if not."
        )
    if not values and not _recurs(grid, i):
        return True
    request.notes.append(
        f"line {line} ({_quote(grid, i)}) was read as data, so the file has no header. "
        f"If it is the header, give {option('header', line)}."
    )
    return False


def _count_up(cells: list[str]) -> bool:
    """Whether these are the labels 0, 1, 2, ... or successive years."""
    runs = (range(first, first + len(cells)) for first in (0, *range(1900, 2100)))
    return len(cells) > 1 and any(cells == list(map(str, run)) for run in runs)


def _recurs(grid: Grid, i: int) -> bool:
    """Whether most cells of row i turn up again in rows that are not copies of it."""
    cells = zip(grid.columns, grid.row(i), strict=True)
    same = np.array([among(column[i + 1 :], [cell]) for column, cell in cells])
    again = same[grid.filled[:, i]][:, ~same.all(axis=0)].sum(axis=1) > 0
    return bool(2 * again.sum() > len(again))


def _interruptions(grid: Grid, sample: _Sample, start: int, request: Request) -> BoolArray:
    """The rows below the header that are not data."""
    n, counts = len(grid.lines), grid.filled.sum(axis=0)
    below = np.arange(n) > start
    dropped = np.zeros(n, bool)
    if counts[start] < 2:
        return dropped

    def drop(rows: BoolArray, why: str) -> None:
        rows = rows & below & ~dropped
        _note_dropped(grid, rows, f"{why}, {_quote(grid, int(rows.argmax()))}", request)
        dropped[rows] = True

    header, left = grid.row(start), int(grid.filled[:, start:].any(axis=1).argmax())
    repeats = below & sample.words[:, start].any()
    for column, label in zip(grid.columns, header, strict=True):
        if repeats.any():
            repeats &= among(column, [label])
    drop(repeats, "the header again")

    lone = (counts == 1) & grid.filled[left]
    if lone.any():
        first = grid.columns[left]
        wordy = ~matches(first, _VALUE) & ~among(first, NO_VALUE)
        comment = matches(first, "#.*") & (grid.widths == 1)
        out_of_place = np.roll(repeats, -1) | comment | (sample.typed[left] & wordy)
        drop(lone & out_of_place, "a title or a note")

    if n > start + 2 and not dropped[start + 1]:
        words, values = sample.tally(start + 1)
        alone = words == 1 and sample.typed.sum() > 1 and not _recurs(grid, start + 1)
        if (words > 1 or alone) and not values:
            choice = option("header", int(grid.lines[start + 1]))
            why = f"a second row of labels or units, which {choice} would make the header"
            drop(np.arange(n) == start + 1, why)
    last = grid.row(n - 1)[left]
    sums = n > start + 3 and sample.typed.any() and _TOTAL.fullmatch(last)
    if sums and among(grid.columns[left], [last]).sum() == 1:
        drop(np.arange(n) == n - 1, "a row of totals")
    return dropped


def _with_width(grid: Grid, width: int, request: Request) -> Grid:
    if (long := grid.filled[width:].any(axis=0)).any():
        i = int(long.argmax())
        raise ValueError(
            f"the table has {width} columns, but there are more cells on "
            f"{name_lines(grid.lines[long].tolist())}: {_quote(grid, i)}. Quote cells that hold "
            f"{grid.delimiter!r}, or name the right delimiter, as in {option('delimiter', ';')}."
        )
    needed = np.flatnonzero(grid.used_columns)[-1] + 1
    if (short := grid.widths < min(width, needed)).any():
        request.notes.append(
            f"the table has {width} columns, but there are fewer cells on "
            f"{name_lines(grid.lines[short].tolist())}. The last columns were read as missing."
        )
    return replace(grid, columns=grid.columns[:width])


def _header_labels(grid: Grid, header: list[str], request: Request) -> dict[int, str]:
    """By position. A column with data and no label gets the one that pandas would give it."""
    used = grid.used_columns
    labels = {j: label or f"Unnamed: {j}" for j, label in enumerate(header) if label or used[j]}
    _note_padding([j for j in range(len(header)) if j not in labels], request)
    check_unique(list(labels.values()))
    return labels


def _numbered(grid: Grid, request: Request) -> dict[int, str]:
    used = grid.used_columns
    if len(request.fields) == len(used):
        return dict(enumerate(request.fields))
    _note_padding(np.flatnonzero(~used).tolist(), request)
    positions = np.flatnonzero(used).tolist()
    if len(request.fields) == len(positions):
        return dict(zip(positions, request.fields, strict=True))
    return {j: f"column_{k}" for k, j in enumerate(positions, 1)}


def _note_padding(positions: list[int], request: Request) -> None:
    if positions:
        numbers = ", ".join(str(j + 1) for j in positions)
        plural = "s" if len(positions) > 1 else ""
        request.notes.append(f"skipped column{plural} {numbers}: no label and no values.")
