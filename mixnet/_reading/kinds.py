"""Decides whether a column of text holds numbers, dates, truth values or labels."""

from __future__ import annotations

import datetime
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mixnet._columns.cells import boxed
from mixnet._columns.fields import Field, Levels, Numbers, SetAside
from mixnet._reading.column import MISSING, TextColumn
from mixnet._reading.dates import Calendar
from mixnet._reading.grid import PADDING, among, matches
from mixnet._reading.numbers import Numerals
from mixnet._reading.request import Request, option
from mixnet._types import BoolArray

_FEW_LEVELS = 12
_STRAY_SHARE = 0.02
_AMOUNT = r"\([\d.,]+\)|-?[\d.,]+(?:-|[a-z]{1,3}| ?°[CF]?| [^\d ]{1,5})"  # (5), 5-, 5kg, 5 kW


def canonical(value: Hashable) -> str:
    """A label or a level as a trimmed cell would spell it."""
    return unicodedata.normalize("NFC", str(value).strip(PADDING).replace("\xa0", " "))


def parse_columns(
    columns: Sequence[TextColumn], delimiter: str | None, request: Request
) -> list[pd.Series]:
    numerals = [Numerals(column) for column in columns]
    marks = {
        each.evident_mark
        for each in numerals
        if each.column.label not in request.text and _mostly(each.column, each.numeric)
    }
    shown = {mark for mark in marks if mark}
    return [_Parser(each.column, each, shown, delimiter, request).parse() for each in numerals]


def _mostly(column: TextColumn, chosen: BoolArray) -> bool:
    return 2 * column.count(chosen) > column.count(column.valued)


@dataclass(frozen=True)
class _Parser:
    column: TextColumn
    numerals: Numerals
    marks: set[str]  # the decimal marks that the file has shown
    delimiter: str | None
    request: Request

    @property
    def field(self) -> Field | None:
        return self.request.fields.get(canonical(self.column.label))

    def parse(self) -> pd.Series:
        field = self.field
        if self.column.label in self.request.text:
            return self._text(self.column.absent)
        if isinstance(field, Levels):
            return self._levels(field)
        if isinstance(field, Numbers):
            kind = np.dtype(field.storage.dtype).kind
            return {"M": self._dates, "m": self._durations}.get(kind, self._numbers)()
        if isinstance(field, SetAside) and field.storage.dtype == "object":
            return self._text(self._unlabelled())
        return self._infer()

    def _infer(self) -> pd.Series:
        column, numerals = self.column, self.numerals
        if not column.valued.any() and self._unlabelled().all():
            return pd.Series(np.full(len(column.codes), np.nan))
        if _mostly(column, numerals.numeric):
            if self._are_codes() or self._are_grades():
                return self._text(self._unlabelled())
            return self._numbers()
        if _mostly(column, (calendar := Calendar(column)).dated):
            return self._dates(calendar)
        if (matches(column.spellings, "(?i)true|false") | self._unlabelled()).all():
            return self._truths()
        self._note_doubts()
        return self._text(self._unlabelled())

    def _are_codes(self) -> bool:
        column, codes = self.column, self.numerals.codes
        if not (codes.any() and self.numerals.whole):
            return False
        if len(codes) > _FEW_LEVELS and self._are_rare(codes):
            self.request.notes.append(
                f"column {column.label!r} was read as labels because {column.cite(codes)} looks "
                "like a code. If the column holds quantities, fix the cell."
            )
        return True

    def _are_grades(self) -> bool:
        """A few recurring integers beside words, such as 1, 2, 3 and '4+', are all levels."""
        column, numeric = self.column, self.numerals.numeric
        words = column.valued & ~numeric
        few = numeric.sum() <= min(_FEW_LEVELS, column.count(numeric) / 2)
        if not (words.any() and few and self.numerals.whole):
            return False
        if self._are_rare(words):
            self.request.notes.append(
                f"column {column.label!r} was read as labels because of {column.cite(words)}. "
                f"If that means no value, give {option('missing', column.first(words))}."
            )
        return True

    def _note_doubts(self) -> None:
        column, numeric = self.column, self.numerals.numeric
        words = column.valued & ~numeric
        if numeric.sum() > max(_FEW_LEVELS, words.sum()):
            self._refuse(words, "numbers")
        amounts = matches(column.spellings, _AMOUNT)
        if amounts.sum() > _FEW_LEVELS and _mostly(column, amounts):
            self.request.notes.append(
                f"column {column.label!r} was read as labels, since it holds "
                f"{column.cite(amounts)}. If these are quantities, write them as bare numbers."
            )
        code = among(column.spellings, ["NA"]) & ~column.absent
        others = column.valued
        if code.any() and others.any() and matches(column.spellings, "[A-Z]{2}")[others].all():
            self.request.notes.append(
                f"column {column.label!r} holds two-letter codes, but {column.cite(code)} was "
                f"read as missing. To keep it, give {option('text', column.label)}."
            )

    def _levels(self, field: Levels) -> pd.Series:
        types = set(map(type, field.levels))
        if types <= {int, float}:
            return self._numbers()
        if types == {bool}:
            return self._truths()
        if types == {datetime.date}:
            return self._dates().dt.date
        if all(issubclass(each, datetime.datetime) for each in types):
            return self._dates()
        if all(issubclass(each, datetime.timedelta) for each in types):
            return self._durations()
        exact = {str(level): level for level in field.levels}
        known = {canonical(level): level for level in field.levels} | exact
        spellings = self.column.spellings.to_pylist()
        levels = boxed(known.get(s, known.get(canonical(s), s)) for s in spellings)
        markers = among(self.column.spellings, [word for word in MISSING if word not in known])
        levels[self.column.absent | markers] = None
        return pd.Series(levels[self.column.codes])

    def _unlabelled(self) -> BoolArray:
        return self.column.absent | among(self.column.spellings, MISSING)

    def _text(self, missing: BoolArray) -> pd.Series:
        codes = pa.array(self.column.codes, mask=missing[self.column.codes])
        return self.column.spellings.take(codes).to_pandas()

    def _numbers(self) -> pd.Series:
        mark = self.numerals.mark(self.marks, self.delimiter, self.request)
        self._check(self.numerals.fits(mark), "numbers")
        return self.numerals.values(mark, self.request)

    def _dates(self, calendar: Calendar | None = None) -> pd.Series:
        calendar = calendar or Calendar(self.column)
        times = calendar.times(self.request)
        self._check(~np.isnat(times), "dates")
        series = calendar.values(times)
        if self.field and self.field.storage.zone and series.dt.tz is None:
            return series.dt.tz_localize(self.field.storage.zone)
        return series

    def _durations(self) -> pd.Series:
        spans = pd.to_timedelta(self.column.spellings.to_pylist(), errors="coerce")
        spans = spans.where(self.column.valued & ~self.numerals.numeric)  # 5 has no unit
        self._check(spans.notna(), "durations")
        return pd.Series(spans[self.column.codes])

    def _truths(self) -> pd.Series:
        lower, codes = pc.ascii_lower(self.column.spellings), self.column.codes
        true = among(lower, ["true", "1"])
        good = (true | among(lower, ["false", "0"])) & self.column.valued
        self._check(good, "true or false")
        series = pd.Series(true[codes])
        return series if good.all() else series.astype("boolean").mask(~good[codes])

    def _are_rare(self, strays: BoolArray) -> bool:
        n, total = self.column.count(strays), self.column.count(self.column.valued)
        return n <= max(1, _STRAY_SHARE * total) and 2 * n < total

    def _check(self, good: BoolArray, what: str) -> None:
        """Lets a few stray cells become missing, with a warning."""
        column = self.column
        if not (strays := column.valued & ~good).any():
            return
        if not self._are_rare(strays):
            self._refuse(strays, what)
        self.request.notes.append(
            f"column {column.label!r} holds {what}, so {column.cite(strays)} was read as missing. "
            "Check the cells beside it too."
        )

    def _refuse(self, strays: BoolArray, what: str) -> None:
        column = self.column
        remedy = f"Fix the cells, or give {option('missing', column.first(strays))} for no value"
        if self.field:
            what += " in the model"
        else:
            remedy += f", or {option('text', column.label)} to read the column as labels"
        raise ValueError(
            f"column {column.label!r} holds {what}, but has {column.cite(strays)}. {remedy}."
        )
