"""What the top of a grid shows of its rows and columns, before any column is parsed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mixnet._reading.column import have_no_value
from mixnet._reading.dates import DATE, WHOLE_MONTH
from mixnet._reading.grid import Grid, among, matches
from mixnet._reading.numbers import AMOUNT
from mixnet._types import BoolArray

VALUE = f"{AMOUNT}|{DATE}|true|false"
_ROWS = 200


@dataclass(frozen=True)
class Sample:
    """Each mask is shaped (columns, rows)."""

    filled: BoolArray
    values: BoolArray  # numbers, dates and truth values
    words: BoolArray
    typed: BoolArray  # (columns,): mostly values

    @classmethod
    def of(cls, grid: Grid, start: int) -> Sample:
        values, words = values_and_words(grid, slice(start + _ROWS))
        below = slice(min(start + 1, len(grid.lines) - 1), None)
        typed = values[:, below].sum(axis=1) > words[:, below].sum(axis=1)
        return cls(grid.filled[:, : start + _ROWS], values, words, typed)

    def tally(self, i: int) -> tuple[int, int]:
        """How many words and how many values row i has in the typed columns."""
        return int(self.words[self.typed, i].sum()), int(self.values[self.typed, i].sum())


def values_and_words(grid: Grid, rows: slice) -> tuple[BoolArray, BoolArray]:
    cells, width = pa.concat_arrays([column[rows] for column in grid.columns]), len(grid.columns)
    values = matches(cells, VALUE).reshape(width, -1)
    months = matches(cells, WHOLE_MONTH).reshape(width, -1)
    values |= months & (months.mean(axis=1, keepdims=True) > 0.5)  # above numbers, one is a label
    return values, ~have_no_value(cells).reshape(width, -1) & ~values


def recurs(grid: Grid, i: int) -> bool:
    """Whether most cells of row i turn up again in rows that are not copies of it."""
    cells = zip(grid.columns, grid.row(i), strict=True)
    same = np.array([among(column[i + 1 :], [cell]) for column, cell in cells])
    again = same[grid.filled[:, i]][:, ~same.all(axis=0)].sum(axis=1) > 0
    return bool(2 * again.sum() > len(again))
