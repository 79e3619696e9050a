"""One column of text. Parsers work on its spellings, all at once, and index the result by row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixnet._reading.grid import Integers, among, try_cast
from mixnet._reading.request import excerpt, name_lines
from mixnet._types import BoolArray

MISSING = ("", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", r"\N")
# These can be levels in their own right, so they are missing only among numbers or dates.
NO_VALUE = (*MISSING, "-", "--", "\u2013", "\u2014", ".", "None", "none", "na", "n.a.", "NAN")
_PROBE_ROWS = 10_000


@dataclass(frozen=True)
class TextColumn:
    label: str
    spellings: pa.Array  # in order of appearance; distinct, unless there are very many
    codes: Integers  # for each row, an index into `spellings`
    lines: Integers
    absent: BoolArray  # the spellings that are empty, or that the user declared missing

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
        return ~self.absent & ~among(self.spellings, NO_VALUE)

    def cast(self, kind: pa.DataType) -> pa.Array | None:
        """The spellings in this type, null where not valued; None if Arrow refuses any."""
        return try_cast(pc.if_else(pa.array(self.valued), self.spellings, None), kind)

    def count(self, chosen: BoolArray) -> int:
        """How many rows have one of the chosen spellings."""
        return int(np.count_nonzero(chosen[self.codes]))

    def first(self, chosen: BoolArray) -> str:
        return str(self.spellings[int(chosen.argmax())].as_py())

    def cite(self, chosen: BoolArray) -> str:
        """The chosen spellings and their place, as in "'forty' on line 12"."""
        more = " and the like" if chosen.sum() > 1 else ""
        lines = self.lines[chosen[self.codes]].tolist()
        return f"{excerpt(self.first(chosen))}{more} on {name_lines(lines)}"
