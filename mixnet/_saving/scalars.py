"""Labels, levels and options as JSON, with their Python types kept."""

from __future__ import annotations

import datetime as dt
import uuid
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np

from mixnet._columns.cells import plain
from mixnet._columns.zones import describe_zone, find_zone


def to_json(value: Any) -> Any:
    """JSON's own scalars stand for themselves; anything else is [tag, parts...]."""
    value, name = plain(value), type(value).__name__
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return value if np.isfinite(value) else ["float", repr(value)]
    if type(value).__module__.startswith("pandas") and name == "Interval":
        return ["interval", to_json(value.left), to_json(value.right), value.closed]
    if type(value).__module__.startswith("pandas") and name == "Period":
        return ["period", str(value), value.freqstr]
    if isinstance(value, dt.datetime):
        offset_is_all = value.tzinfo is None or isinstance(value.tzinfo, dt.timezone)
        zone = None if offset_is_all else describe_zone(value.tzinfo)  # type: ignore[arg-type]
        return ["timestamp" if name == "Timestamp" else "datetime", value.isoformat(), zone]
    if isinstance(value, dt.date | dt.time):
        return ["date" if isinstance(value, dt.date) else "time", value.isoformat()]
    if isinstance(value, dt.timedelta):
        if name == "Timedelta":
            return ["duration", value.isoformat()]  # type: ignore[attr-defined]
        return ["timedelta", value.days, value.seconds, value.microseconds]
    if isinstance(value, Decimal | uuid.UUID | bytes):
        return [name.lower(), value.hex() if isinstance(value, bytes) else str(value)]
    if isinstance(value, dict):
        return ["dict", *map(to_json, value.items())]
    if isinstance(value, tuple | list):
        return ["tuple" if isinstance(value, tuple) else "list", *map(to_json, value)]
    raise ValueError(
        f"{value!r} cannot be saved: a label or level must be a string, number, boolean, date, "
        f"duration, interval or tuple, not a {name}. Convert it, and fit again."
    )


def _in_zone(moment: Any, zone: str | None) -> Any:
    return moment if zone is None else moment.astimezone(find_zone(zone))


_READERS: dict[str, Any] = {
    "float": float,
    "interval": lambda a, b, closed: import_module("pandas").Interval(
        from_json(a), from_json(b), closed
    ),
    "period": lambda text, frequency: import_module("pandas").Period(text, frequency),
    "timestamp": lambda text, zone: _in_zone(import_module("pandas").Timestamp(text), zone),
    "duration": lambda text: import_module("pandas").Timedelta(text),
    "datetime": lambda text, zone: _in_zone(dt.datetime.fromisoformat(text), zone),
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timedelta": dt.timedelta,
    "decimal": Decimal,
    "uuid": uuid.UUID,
    "bytes": bytes.fromhex,
    "tuple": lambda *items: tuple(map(from_json, items)),
    "dict": lambda *pairs: dict(map(from_json, pairs)),
    "list": lambda *items: list(map(from_json, items)),
}


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        raise TypeError("a label or level is an object")
    return _READERS[value[0]](*value[1:]) if isinstance(value, list) else value
