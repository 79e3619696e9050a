"""Parses numbers with either decimal mark, thousands separators and a unit sign."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mixnet._reading.column import TextColumn
from mixnet._reading.grid import mask, matches, try_cast
from mixnet._reading.request import Request, option
from mixnet._types import BoolArray

_GAPS = " '\xa0\u2009\u2019\u202f"  # thousands separators that are never a decimal mark
_OTHER = {".": ",", ",": "."}
_SIGNS = "$€£¥%"


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}{_GAPS}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    if mark == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    digits = rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+"
    return "[-+\u2212]?" + rf"(?:(?:{digits})(?:[eE][-+]?\d+)?|[iI]nf(?:inity)?)"


NUMBER = {mark: _pattern(mark) for mark in ".,"}


@dataclass(frozen=True)
class Numerals:
    """A column's spellings, seen as numbers."""

    column: TextColumn

    @cached_property
    def sign(self) -> str:
        """The currency or percent sign of the first value, if it has one."""
        first = self.column.first(self.column.valued).lstrip("-+")
        return next((sign for sign in _SIGNS if sign in (first[:1], first[-1:])), "")

    @cached_property
    def bare(self) -> pa.Array:
        if not self.sign:
            return self.column.spellings
        return pc.replace_substring_regex(self.column.spellings, f"[ \xa0]?[{self.sign}] ?", "")

    @cached_property
    def _plain(self) -> pa.Array | None:
        """The values, if they are all spelled as a program would spell them."""
        return self.column.cast(pa.float64())

    @cached_property
    def _with_point(self) -> BoolArray:
        if self._plain is not None:
            return self.column.valued
        return matches(self.bare, NUMBER["."]) & self.column.valued

    @cached_property
    def _with_comma(self) -> BoolArray:
        return matches(self.bare, NUMBER[","]) & self.column.valued

    def fits(self, mark: str) -> BoolArray:
        """The spellings that this decimal mark makes a number of."""
        return self._with_point if mark == "." else self._with_comma

    @cached_property
    def evident_mark(self) -> str | None:
        if self._plain is not None:
            top = self.bare[:1000]
            if (self.column.valued[:1000] & ~matches(top, NUMBER[","])).any():
                return "."
        point, comma = self.column.count(self._with_point), self.column.count(self._with_comma)
        return None if point == comma else "." if point > comma else ","

    @cached_property
    def numeric(self) -> BoolArray:
        return self._with_point if self._plain is not None else self._with_point | self._with_comma

    @property
    def whole(self) -> bool:
        return bool(matches(self.bare.filter(pa.array(self.numeric)), r"[-+]?\d+").all())

    @property
    def codes(self) -> BoolArray:
        """Digits that would lose something as numbers: leading zeros, a +, or last places."""
        length = np.asarray(pc.binary_length(self.bare))
        padded = mask(pc.starts_with(self.bare, "0")) & (length > 1)
        digits = mask(pc.ascii_is_decimal(self.bare)) & (padded | (length > 18))
        dialled = mask(pc.starts_with(self.bare, "+")) & (length > 9)
        return self.numeric & (digits | (dialled if dialled[self.numeric].all() else False))

    def mark(self, others: set[str], delimiter: str | None, request: Request) -> str:
        """The decimal mark; `others` are those that the file's other columns have shown."""
        if known := request.decimal or self.evident_mark:
            return known
        commas, points = (self.numeric & mask(pc.match_substring(self.bare, m)) for m in ",.")
        if not (marked := commas | points).any():
            return "."
        if (self._with_point == self._with_comma).all():
            if delimiter and len(others) == 1 and not (delimiter in others and points.any()):
                return next(iter(others))
            if delimiter != ";" and "," not in others and not commas.any():
                return "."
        raise ValueError(
            f"column {self.column.label!r} holds {self.column.cite(marked)}, and nothing tells a "
            f"decimal mark from a thousands separator. Give the decimal mark: "
            f"{option('decimal', '.')} or {option('decimal', ',')}."
        )

    def values(self, mark: str, request: Request) -> pd.Series:
        """For each row. A cell that is no number under this mark is missing."""
        good = self.fits(mark)
        plain = pc.if_else(pa.array(good), self.bare, "0")
        if mark == "." and self._plain is not None:
            floats = self._plain.fill_null(0).to_numpy()
        else:
            plain = pc.replace_substring_regex(plain, f"[+{_OTHER[mark]}{_GAPS}]", "")
            plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "\u2212", "-")
            floats = plain.cast(pa.float64()).to_numpy()
        for marker in request.missing:  # so that -200 also covers -200,0
            with contextlib.suppress(ValueError):
                good = good & (floats != float(marker.replace(mark, ".")))
        if self.sign:
            request.notes.append(
                f"column {self.column.label!r} holds {self.column.cite(good)}. "
                f"The {self.sign} was dropped, and the numbers kept as written."
            )
        codes, holes = self.column.codes, ~good[self.column.codes]
        if (exact := try_cast(plain, pa.int64())) is not None:
            integers = exact.to_numpy()[codes]
            if not holes.any():
                return pd.Series(integers)
            if np.abs(floats).max() >= 2**53:
                return pd.Series(pd.arrays.IntegerArray(integers, holes))
        return pd.Series(np.where(holes, np.nan, floats[codes]))
