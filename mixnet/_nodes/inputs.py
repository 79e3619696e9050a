"""What a regression sees of its parents: their coordinates, levels, states and calendars."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from mixnet._columns.calendar import WEEK
from mixnet._columns.column import Column, Discrete, Rows
from mixnet._columns.rulers import DAY
from mixnet._types import FloatArray

_YEAR = 365.2425 * DAY
_PERIODS_IN_SPAN = 64  # stretches with equally many rows, so that a child can follow a drift
_PERIODS = {"daily": DAY, "yearly": _YEAR}

View = tuple[int, str]  # a parent, and what is seen of it


class Layout:
    """The rows of a regression's first layer: `pairs` of features, the intercept, and `levels`."""

    def __init__(self, columns: tuple[Column, ...], parents: tuple[int, ...]) -> None:
        own, more, levels, parts = list[View](), list[View](), dict[View, int](), dict[View, int]()
        for j in parents:
            column = columns[j]
            if isinstance(column, Discrete):
                levels[j, ""] = column.arity
                continue
            own.append((j, ""))
            if len(column.states):
                parts[j, "state"] = len(column.states) + 1
            if column.lag and column.lag.start in parents:
                more.append((j, "lag"))
            if calendar := column.calendar:
                if not column.lag:
                    parts[j, "period"] = _PERIODS_IN_SPAN
                if calendar.step < DAY <= calendar.span / 2:
                    more.append((j, "daily"))
                    parts[j, "hour"] = 24
                if calendar.step < WEEK <= calendar.span / 2:
                    parts[j, "weekday"] = 7
                if calendar.step < _YEAR / 2 <= calendar.span / 3:
                    more.append((j, "yearly"))
                    parts[j, "month"] = 13
        self.pairs, self.levels = own + more, levels | parts
        self.features = 2 * len(self.pairs)
        self.inputs = self.features + 1 + sum(self.levels.values())

    @cached_property
    def spans(self) -> dict[View, slice]:
        spans = {view: slice(2 * i, 2 * i + 2) for i, view in enumerate(self.pairs)}
        start = self.features + 1
        for view, count in self.levels.items():
            spans[view] = slice(start, start := start + count)
        return spans


def pair(rows: Rows, j: int, view: str) -> tuple[FloatArray, FloatArray]:
    """The plain and normal coordinates of a value or a lag, or the place in a cycle."""
    if not view:
        return rows.coordinate(j, "plain"), rows.coordinate(j, "normal")
    if lag := view == "lag" and rows.continuous(j).lag:
        since = rows.since(j, lag.start)
        return lag.column.plain(since), lag.column.normal(since)
    angle = rows.numbers(j) % _PERIODS[view] * (2 * np.pi / _PERIODS[view])
    return np.sqrt(2) * np.sin(angle), np.sqrt(2) * np.cos(angle)


def level(rows: Rows, j: int, view: str) -> FloatArray:
    if not view:
        return rows.column(j)
    column = rows.continuous(j)
    if view == "state":
        return column.state(rows.column(j))
    if view == "period":
        return np.floor(ndtr(rows.coordinate(j, "normal")) * (_PERIODS_IN_SPAN - 1e-9))  # type: ignore[no-any-return]
    assert column.calendar is not None
    return column.calendar.part(rows.column(j), view)  # type: ignore[arg-type]


def inputs(rows: Rows, parents: tuple[int, ...]) -> tuple[FloatArray, NDArray[np.int32]]:
    """(features, rows), and (slots, rows): the intercept's row of weights, and each level's."""
    layout = Layout(rows.columns, parents)
    x = np.empty((layout.features, len(rows)))
    for i, view in enumerate(layout.pairs):
        x[2 * i], x[2 * i + 1] = pair(rows, *view)
    slots = np.full((1 + len(layout.levels), len(rows)), len(x), np.int32)
    for i, view in enumerate(layout.levels, 1):
        slots[i] = level(rows, *view) + layout.spans[view].start
    return x, slots
