"""The options of one reading, and the wording that its messages share."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from mixnet._columns.fields import Field

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Request:
    fields: Mapping[str, Field]  # the model's, by label as a header would spell it
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    header: int | None
    sheet: str | None
    missing: tuple[str, ...]
    text: tuple[str, ...]
    notes: list[str] = field(default_factory=list)  # repairs, to become warnings

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise ValueError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {self.date_order!r}.")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise ValueError(f"header must be a line number, or 0 for none, not {self.header!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(
                "delimiter must be one character other than a quote or a line end, "
                f"not {self.delimiter!r}."
            )


def option(name: str, value: str | int) -> str:
    """An option as both Python and the command line spell it."""
    flag, word = name.replace("_", "-"), shlex.quote(str(value))
    return f"{name}={value!r} (--{flag}{'=' if word.startswith('-') else ' '}{word})"


def name_lines(lines: Iterable[int]) -> str:
    """Ascending line numbers as 'line 3' or 'lines 3, 7-9'."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    spelled = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:8])
    if rest := sum(b - a + 1 for a, b in runs[8:]):
        spelled += f" and {rest} more"
    return f"line {spelled}" if spelled.isdigit() else f"lines {spelled}"


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
