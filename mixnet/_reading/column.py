"""One column of text. Parsers work on its spellings, all at once, and index the result by row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mixnet._reading.grid import Integers, among, mask, matches, try_cast
from mixnet._reading.request import excerpt, name_lines
from mixnet._types import BoolArray

MISSING = ("", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", r"\N")
# These can be levels in their own right, so they are missing only among numbers or dates.
_NO_VALUE = (
    *MISSING,
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "..",
    "None",
    "none",
    "na",
    "n.a.",
    "NAN",
)
_PROBE_ROWS = 10_000


def are_colons(strings: pa.Array) -> BoolArray:
    """Eurostat's mark of no value, perhaps with the letters of a footnote."""
    colons = mask(pc.starts_with(strings, ":"))
    return matches(strings, ":(?: @?[a-zA-Z]{1,3})?") if colons.any() else colons


def have_no_value(strings: pa.Array) -> BoolArray:
    return among(strings, _NO_VALUE) | are_colons(strings)


@dataclass(frozen=True)
class TextColumn:
    label: str
    spellings: pa.Array  # in order of appearance; distinct, unless there are very many
    codes: Integers  # for each row, an index into `spellings`
    lines: Integers
    absent: BoolArray  # the spellings that are empty, or that the user declared missing
    in_rows: bool = False  # whether `lines` counts rows, in a file that has no lines

    @classmethod
    def of(
        cls, label: str, cells: pa.Array, lines: Integers, missing: tuple[str, ...]
    ) -> TextColumn:
        if len(cells[:_PROBE_ROWS].unique()) > _PROBE_ROWS / 2:  # hashing would not pay
            spellings, codes = cells, np.arange(len(cells))
        else:
            coded = cells.dictionary_encode()
            spellings, codes = coded.dictionary, coded.indices.to_numpy()
        return cls(label, spellings, codes, lines, among(spellings, ("", *missing)))

    @cached_property
    def valued(self) -> BoolArray:
        """The spellings that would have to parse for this to hold numbers or dates."""
        return ~self.absent & ~have_no_value(self.spellings)

    @cached_property
    def wordy(self) -> bool:
        """Whether no spelling could be a number or a date, which spares the longer patterns."""
        return not pc.any(pc.match_substring_regex(self.spellings, r"[\d$€£¥]|[iI]nf")).as_py()

    def cast(self, kind: pa.DataType) -> pa.Array | None:
        """The spellings in this type, null where not valued; None if Arrow refuses any."""
        return try_cast(pc.if_else(pa.array(self.valued), self.spellings, None), kind)

    def text(self, missing: BoolArray) -> pd.Series:
        """For each row, as it is written."""
        return self.spellings.take(pa.array(self.codes, mask=missing[self.codes])).to_pandas()

    def count(self, chosen: BoolArray) -> int:
        """How many rows have one of the chosen spellings."""
        return int(np.count_nonzero(chosen[self.codes]))

    def mostly(self, chosen: BoolArray) -> bool:
        return 2 * self.count(chosen) > self.count(self.valued)

    def first(self, chosen: BoolArray) -> str:
        return str(self.spellings[int(chosen.argmax())].as_py())

    def cite(self, chosen: BoolArray) -> str:
        """The chosen spellings and their place, as in "'forty' on line 12"."""
        more = " and the like" if chosen.sum() > 1 else ""
        lines = self.lines[chosen[self.codes]].tolist()
        place = f"in {name_lines(lines, 'row')} (counting from 1)" if self.in_rows else None
        return f"{excerpt(self.first(chosen))}{more} {place or f'on {name_lines(lines)}'}"
