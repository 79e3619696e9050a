"""A file's cells as text, before anything is known about headers or types."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mixnet._reading.limits import Limits
from mixnet._reading.request import excerpt
from mixnet._types import BoolArray

Integers = NDArray[np.int64]
PADDING = " \t\n\r\xa0\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Grid:
    columns: list[pa.Array]  # trimmed strings; an empty cell is ""
    lines: Integers  # where each row starts in the file, from 1
    widths: Integers  # how many cells the file gave each row
    delimiter: str | None  # None for a workbook
    quoted: bool = False  # whether some line at the top starts with a quote

    @classmethod
    def from_rows(
        cls, rows: Sequence[Sequence[str]], lines: Sequence[int], delimiter: str, limits: Limits
    ) -> Grid:
        widths = np.fromiter(map(len, rows), np.int64)
        width = int(np.quantile(widths[widths > 0], 0.5, method="higher")) if widths.any() else 0
        for i in np.flatnonzero(widths > width).tolist():  # a line of padding widens no others
            if any(rows[i][width:]):
                width = max(j for j, cell in enumerate(rows[i], 1) if cell)
        limits.check_shape(len(rows), width)
        cells = islice(zip_longest(*rows, fillvalue=""), width)
        columns = [trimmed(pa.array(column, pa.string())) for column in cells]
        return cls(columns, np.array(lines, np.int64), widths, delimiter)

    @cached_property
    def filled(self) -> BoolArray:
        """Shaped (columns, rows)."""
        masks = [np.asarray(pc.binary_length(column)) > 0 for column in self.columns]
        return np.array(masks, bool).reshape(len(self.columns), len(self.lines))

    @property
    def used_rows(self) -> BoolArray:
        return np.asarray(self.filled.any(axis=0))

    @property
    def used_columns(self) -> BoolArray:
        return np.asarray(self.filled.any(axis=1))

    def row(self, i: int) -> list[str]:
        return [column[i].as_py() for column in self.columns]

    def quote(self, i: int) -> str:
        return excerpt((self.delimiter or ",").join(filter(None, self.row(i))))

    def keep_rows(self, keep: BoolArray) -> Grid:
        if keep.all():
            return self
        chosen = pa.array(keep)
        columns = [column.filter(chosen) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[keep], widths=self.widths[keep])


def trimmed(strings: pa.Array) -> pa.Array:
    return pc.utf8_trim(strings, PADDING)


def try_cast(strings: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        strings[:100].cast(kind)  # Arrow is slow to fail on a long column
        return strings.cast(kind)
    except pa.ArrowInvalid:
        return None


def mask(flags: pa.Array) -> BoolArray:
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)


def matches(strings: pa.Array, pattern: str) -> BoolArray:
    return mask(pc.match_substring_regex(strings, f"^(?:{pattern})$"))


def among(strings: pa.Array, words: Sequence[str]) -> BoolArray:
    return mask(pc.is_in(strings, pa.array(words, strings.type)))
