"""Turns `given=` and `do=` into a question for the network."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixnet._columns.cells import boxed, from_array
from mixnet._columns.column import Column, Continuous
from mixnet._columns.fields import UNSEEN, Levels, Numbers
from mixnet._columns.recording import Recording
from mixnet._columns.schema import Schema, some
from mixnet._inference.questions import Question
from mixnet._nodes.restrictions import LevelSet, Range, Restriction


@dataclass(frozen=True)
class Between:
    """The values from `low` to `high`, both included. None leaves that side open."""

    low: Any = None
    high: Any = None


def ask(schema: Schema, columns: tuple[Column, ...], given: Any, do: Any) -> Question:
    row, restrictions, interventions = (
        np.full(len(columns), np.nan),
        dict[int, Restriction](),
        set(),
    )
    for use, demands in (("do", do), ("given", given)):
        if demands is not None and not isinstance(demands, Mapping):
            raise ValueError(f"{use} must be a dict from columns to values, not {demands!r}.")
        for label, demand in (demands or {}).items():
            j = schema.position(label, use)
            field = schema.modelled[j]
            if j in interventions:
                raise ValueError(f"column {label!r} is in both given and do.")
            if not isinstance(demand, Between) and not _is_several(field, demand):
                row[j] = encode_value(field, demand)
                if use == "do":
                    if np.isnan(row[j]):
                        raise ValueError(f"do needs a value for column {label!r}, not {demand!r}.")
                    interventions.add(j)
            elif use == "do":
                raise ValueError(f"do sets column {label!r} to one value, not to {demand!r}.")
            else:
                restrictions[j] = _restriction(field, columns[j], demand)
    return Question(row, restrictions, frozenset(interventions))


def _is_several(field: Levels | Numbers, demand: Any) -> bool:
    if isinstance(demand, tuple):
        return not (isinstance(field, Levels) and demand in field.levels)
    return isinstance(demand, Collection) and not isinstance(demand, str | bytes | Mapping)


def encode_value(field: Levels | Numbers, value: Any) -> float:
    """NaN for a missing value."""
    if isinstance(field, Numbers) and type(value).__name__ == "Period":
        value = value.to_timestamp()
    try:
        cells = from_array(field.label, boxed([value]))
        code = float(field.encode(cells)[0])
    except (TypeError, ValueError):
        raise ValueError(
            f"{value!r} is not a value that the {field.kind} column {field.label!r} can have."
        ) from None
    if isinstance(field, Numbers):
        field.check_zone(cells)
    elif code == UNSEEN:
        raise ValueError(
            f"column {field.label!r} has no level {value!r}. Its levels are {some(field.levels)}."
        )
    return code


def _restriction(field: Levels | Numbers, column: Column, demand: Any) -> Restriction:
    found: Restriction | None
    if isinstance(field, Levels):
        allowed = _allowed_levels(field, demand)
        found = LevelSet(allowed) if allowed.any() else None
    elif isinstance(demand, Between):
        assert isinstance(column, Continuous)
        low, high = (
            open_end if end is None or end == open_end else encode_value(field, end)
            for end, open_end in ((demand.low, -math.inf), (demand.high, math.inf))
        )
        found = _range(column.recording, low, high)
    else:
        raise ValueError(
            f"column {field.label!r} is continuous: give a value or a Between, not {demand!r}."
        )
    if found is None:
        raise ValueError(
            f"the evidence is impossible: column {field.label!r} has no value in {demand!r}."
        )
    return found


def _allowed_levels(field: Levels, demand: Any) -> np.ndarray:
    if not isinstance(demand, Between):
        return np.isin(
            np.arange(len(field.levels)), [encode_value(field, level) for level in demand]
        )
    rank: Any = (field.storage.categories or ()).index if field.storage.ordered else lambda v: v
    try:
        if not field.storage.ordered and any(isinstance(level, str) for level in field.levels):
            raise TypeError
        return np.array(
            [
                (demand.low is None or rank(demand.low) <= rank(level))
                and (demand.high is None or rank(level) <= rank(demand.high))
                for level in field.levels
            ]
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"{demand!r} does not order the levels of column {field.label!r}. Give a set of levels."
        ) from None


def _range(recording: Recording, low: float, high: float) -> Range | None:
    """The intervals of the recordable values from low to high; None if there is none."""
    if not low <= high or high < 0 <= recording.low or low > 0 >= recording.high:
        return None
    if low <= recording.high and high >= recording.low:
        low, high = max(low, recording.low), min(high, recording.high)
    ends = []
    for end, inward in ((low, 1), (high, -1)):
        if math.isfinite(end):
            middle, reaches = recording.interval(recording.snap(np.array([end])))
            reach = 0.0 if reaches is None else reaches[0]
            included = inward * (middle[0] - end) >= -1e-6 * reach
            end = float(
                middle[0]
                + (-inward if included else inward) * reach * (1 + (-1e-9 if included else 1e-9))
            )
        ends.append(end)
    return Range(*ends) if ends[0] < ends[1] else None
