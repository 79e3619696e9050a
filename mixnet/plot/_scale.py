"""How one column's encoded values lie along an axis, and the bins that they are counted in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mixnet._columns.fields import Levels, Numbers
from mixnet._types import FloatArray, IndexArray
from mixnet.plot._text import LITERAL, cell_text, short

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_MOST_LEVELS = 12
_TAIL = 0.002  # the share at each end that may lie off the axis


@dataclass(frozen=True)
class LevelScale:
    """A bin a level. When there are many, the rare ones share the last bin."""

    field: Levels
    shown: IndexArray  # codes

    @property
    def names(self) -> list[str]:
        rest = len(self.field.levels) - len(self.shown)
        names = [cell_text(self.field.levels[code]) for code in self.shown]
        return [*names, f"({rest} others)"] if rest else names

    @property
    def edges(self) -> FloatArray:
        return np.arange(-0.5, len(self.names), dtype=np.float64)

    def place(self, values: FloatArray) -> FloatArray:
        """NaN for a missing cell, or a level that the model does not know."""
        places = np.full(len(self.field.levels) + 1, float(len(self.shown)))
        places[self.shown], places[-1] = np.arange(len(self.shown)), np.nan
        return places[np.where(values >= 0, values, -1).astype(np.int64)]

    def scatter(self, values: FloatArray, rng: np.random.Generator) -> FloatArray:
        return self.place(values) + rng.uniform(-0.3, 0.3, len(values))

    def mark(self, axis: Axis, size: float = 10) -> None:
        style: dict[str, Any] = {"fontsize": size - 1, **LITERAL}
        crowded = len(self.names) * max(map(len, self.names)) > 30
        if crowded and axis is axis.axes.xaxis:
            style |= {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        axis.set_ticks(range(len(self.names)), self.names, **style)
        axis.set_label_text(short(self.field.label), fontsize=size, **LITERAL)


@dataclass(frozen=True)
class NumberScale:
    """Even bins. Dates are placed in matplotlib's days, and durations in seconds."""

    field: Numbers
    cuts: FloatArray  # the edges, as encoded values

    @property
    def _kind(self) -> str:
        return np.dtype(self.field.storage.dtype).kind

    @property
    def edges(self) -> FloatArray:
        return self.place(self.cuts)

    def place(self, values: FloatArray) -> FloatArray:
        from matplotlib.dates import date2num

        if not self.field.is_time:
            return values
        origin = self.field.decode(np.zeros(1)).values[0]
        if self._kind == "m":
            return values + float(origin / np.timedelta64(1, "s"))
        first = float(date2num(origin))  # type: ignore[no-untyped-call]
        return np.asarray(first + values / 86_400)

    def scatter(self, values: FloatArray, rng: np.random.Generator) -> FloatArray:
        return self.place(values)

    def mark(self, axis: Axis, size: float = 10) -> None:
        from matplotlib import dates, ticker

        if self._kind == "M":
            locator = dates.AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            long = axis is axis.axes.xaxis and not 0.1 < np.abs(self.edges).max() < 1e4
            axis.set_major_locator(ticker.MaxNLocator(4 if long else "auto", steps=[1, 2, 5, 10]))
        axis.set_tick_params(labelsize=size - 1)
        unit = " (seconds)" if self._kind == "m" else ""
        axis.set_label_text(short(self.field.label) + unit, fontsize=size, **LITERAL)


Scale = LevelScale | NumberScale


def fit_scale(
    field: Levels | Numbers, values: FloatArray, bins: int, weights: FloatArray | None = None
) -> Scale:
    """A scale that shows nearly all of these values, with at most about `bins` bins of numbers."""
    known = values >= 0 if isinstance(field, Levels) else ~np.isnan(values)
    if not known.any():
        raise ValueError(f"column {field.label!r} has no value to draw.")
    values, weights = values[known], np.ones(known.sum()) if weights is None else weights[known]
    if isinstance(field, Numbers):
        return NumberScale(field, _cuts(values, weights, bins))
    mass = np.bincount(values.astype(np.int64), weights, len(field.levels))
    count = len(mass) if len(mass) <= _MOST_LEVELS else _MOST_LEVELS - 1
    return LevelScale(field, np.sort(np.argsort(-mass, kind="stable")[:count]))


def _cuts(values: FloatArray, weights: FloatArray, bins: int) -> FloatArray:
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="inverted_cdf", weights=weights)
    gaps = np.diff(np.unique(values))
    step = (
        float(np.quantile(gaps, 0.25, method="lower")) if len(gaps) else max(abs(low) * 1e-3, 1.0)
    )
    # Each bin holds the same number of recordable values, or rounded data would look like a comb.
    width = step * max(1, math.ceil((high - low) / bins / step))
    count = math.ceil((high - low + step) / width)
    return np.asarray(low - step / 2 + width * np.arange(-1, count + 2))


def shares(scale: Scale, values: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """The share of the known values that falls in each bin."""
    places = scale.place(values)
    known = ~np.isnan(places)
    weights = np.ones(known.sum()) if weights is None else weights[known]
    return np.asarray(
        np.histogram(places[known], scale.edges, weights=weights)[0] / (weights.sum() or 1)
    )
