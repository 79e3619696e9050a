"""Finds the rows below a header that are not data: more header, titles, totals and footnotes."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from mixnet._reading.column import MISSING, have_no_value
from mixnet._reading.grid import Grid, among, matches
from mixnet._reading.request import Request, name_lines
from mixnet._reading.sample import VALUE, Sample, recurs, values_and_words
from mixnet._types import BoolArray

_TOTAL = re.compile("(?i)(grand )?totals?:?|sum")
_NOTE = (
    r"(?is)(?:(?:data )?(?:sources?|notes?|footnotes?|quellen?|fuentes?|fonte|bron)\b[^:]{0,12}:"
    r"|©|\(c\) |copyright |last updated?\b|\*+ ?\pL+ \pL).*"
)
_FOOTER_ROWS = 50
_ANSWERS = {"Response", "Open-Ended Response"}  # what survey programs write below a question


def note_dropped(grid: Grid, dropped: BoolArray, why: str, request: Request) -> None:
    if dropped.any():
        request.notes.append(f"skipped {name_lines(grid.lines[dropped].tolist())}: {why}.")


def is_below_questions(grid: Grid, sample: Sample, start: int) -> bool:
    """Whether the row below the header names the answers to its questions, as in a survey.

    Such a row has no values, and is empty in a column of keys, which no row of data is.
    """
    i, filled = start + 1, grid.filled
    if len(grid.lines) <= i + 1 or filled[:, start].sum() < 2:
        return False
    left = int(filled[:, start].argmax())
    keys = filled[:, start] & ~filled[:, i] & (filled[:, i + 1 :].mean(axis=1) >= 0.9)
    if not keys.any() or 2 * sample.tally(i)[1] > filled[:, i].sum():
        return False
    top, row = grid.row(start), grid.row(i)
    spanned = [j for j in range(left + 1, len(top)) if row[j] and top[j] in ("", top[j - 1])]
    if keys[left] and any(row[j - 1] for j in spanned):
        return True
    if sample.tally(i)[1]:
        return False
    # A cell is out of place if it is new to a column whose other cells recur.
    below = {j: grid.columns[j][i + 1 :] for j, cell in enumerate(row) if cell not in MISSING}
    novel = {j for j, cells in below.items() if not among(cells, [row[j]]).any()}
    closed = {j for j, cells in below.items() if 2 * len(cells.unique()) <= len(cells)}
    all_novel = keys[left] and len(closed) > 1 and closed <= novel
    return bool(all_novel) or any(row[j] in _ANSWERS for j in novel)


def find_asides(grid: Grid, sample: Sample, start: int, first: int, request: Request) -> BoolArray:
    """The header is row `start`, and ends before row `first`. With no header the two are equal."""
    n, counts = len(grid.lines), grid.filled.sum(axis=0)
    rows = np.arange(n)
    dropped = np.zeros(n, bool)
    if counts[start] < 2:
        return dropped

    def drop(chosen: BoolArray, why: str) -> None:
        if (chosen := chosen & (rows >= first) & ~dropped).any():
            note_dropped(grid, chosen, f"{why}, {grid.quote(int(chosen.argmax()))}", request)
            dropped[chosen] = True

    left = int(grid.filled[:, start:].any(axis=1).argmax())
    end = _footer(grid, sample, first, left)
    drop(rows >= end, "a note below the table")
    if first == start:
        return dropped

    repeats = (rows > start) & sample.words[:, start].any()
    for column, label in zip(grid.columns, grid.row(start), strict=True):
        if repeats.any():
            repeats &= among(column, [label])
    drop(repeats, "the header again")

    lone = (counts == 1) & grid.filled[left]
    if lone.any():
        cells = grid.columns[left]
        wordy = ~matches(cells, VALUE) & ~have_no_value(cells)
        comment = matches(cells, "#.*") & (grid.widths == 1)
        out_of_place = np.roll(repeats, -1) | comment | (sample.typed[left] & wordy)
        drop(lone & out_of_place, "a title or a note")

    if n > first + 1 and not dropped[first] and first == start + 1:
        words, values = sample.tally(first)
        alone = words == 1 and sample.typed.sum() > 1 and not recurs(grid, first)
        if (words > 1 or alone) and not values:
            drop(rows == first, "a second row of labels or units")
            if n > first + 2 and sample.tally(first + 1) == (max(sample.typed.sum(), 2), 0):
                drop(rows == first + 1, "a third row of labels")
    last = grid.row(end - 1)[left]
    sums = end > start + 3 and sample.typed.any() and _TOTAL.fullmatch(last)
    if sums and among(grid.columns[left], [last]).sum() == 1:
        drop(rows == end - 1, "a row of totals")
    return dropped


def _footer(grid: Grid, sample: Sample, first: int, left: int) -> int:
    """The first row of the notes that end the file, or the number of rows if there are none."""
    n = len(grid.lines)
    top = max(first + 2, n - _FOOTER_ROWS)
    if top >= n:
        return n
    cells, counts = grid.columns[left], grid.filled[:, top:].sum(axis=0)
    lengths = np.asarray(pc.count_substring(cells, " ")) + 1  # in words
    usual = np.median(grid.filled[:, first:top].sum(axis=0))
    values = values_and_words(grid, slice(top, None))[0]
    valued = values[sample.typed].sum(axis=0)
    labelled = matches(cells[top:], _NOTE) & (
        (counts < usual) | (valued < max(sample.typed.sum(), 1))
    )
    if matches(cells[first:top], _NOTE).any() or not sample.typed.any():
        labelled &= counts == 1
    thin = (valued == 0) & ((counts == 1) | ((counts == 2) & sample.typed.any()))
    end = n
    for k in reversed(range(n - top)):
        i = top + k
        if not (labelled[k] or thin[k]):
            break
        # Without a label, it takes prose to tell a note from a name whose values are missing.
        prose = counts[k] == 1 and lengths[i] > 1
        apart = grid.lines[i] > grid.lines[i - 1] + 1 and "\n" not in "".join(grid.row(i - 1))
        apart = apart and grid.lines[i - 1] - grid.lines[first] < 1.5 * (i - 1 - first)
        if labelled[k] or (prose and (apart or lengths[i] > 2 * lengths[first:i].max() + 1)):
            end = i
    return end
