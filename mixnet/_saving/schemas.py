"""Writes and reads a schema: the labels, dtypes and levels of the user's table."""

from __future__ import annotations

import re
from dataclasses import astuple
from typing import Any, get_args

import numpy as np

from mixnet._columns.cells import Storage
from mixnet._columns.fields import Field, Levels, Numbers, SetAside
from mixnet._columns.frames import Library
from mixnet._columns.rulers import LocalTime, Months, Ruler, Spelled, Spelling
from mixnet._columns.schema import MAX_COLUMNS, MAX_LEVELS, Schema
from mixnet._columns.zones import zone_name
from mixnet._saving.container import expect
from mixnet._saving.scalars import from_json, to_json

_RULER_NAMES = {LocalTime: "local", Months: "months", Spelled: "spelled"}
_DTYPE = re.compile(
    r"object|bool|u?int\d\d?|float\d{2,3}|(datetime|timedelta)64\[\d{0,9}[a-zA-Z]{1,2}\]"
)


def write_schema(schema: Schema) -> dict[str, Any]:
    return {
        "library": schema.library,
        "fields": [_write_field(field) for field in schema.fields],
        "reading": {name: to_json(value) for name, value in schema.reading},
    }


def write_storage(s: Storage) -> list[Any]:
    return [s.dtype, s.native, s.zone, to_json(s.categories), s.ordered]


def _write_field(field: Field) -> dict[str, Any]:
    common = {"label": to_json(field.label), "storage": write_storage(field.storage)}
    if isinstance(field, Levels):
        return common | {"levels": to_json(field.levels), "personal": field.personal}
    if isinstance(field, SetAside):
        return common | {"aside": field.kind}
    rulers = [[_RULER_NAMES[type(ruler)], *astuple(ruler)] for ruler in field.rulers]
    return common | {"origin": field.origin, "offset": field.offset, "rulers": rulers}


def read_schema(document: Any) -> Schema:
    expect(document["library"] in get_args(Library), "its frame library is unknown")
    expect(0 < len(document["fields"]) <= MAX_COLUMNS, "it has too many columns, or none")
    reading = tuple((name, from_json(value)) for name, value in document.get("reading", {}).items())
    schema = Schema(document["library"], tuple(map(_read_field, document["fields"])), reading)
    expect(len(set(schema.labels)) == len(schema.labels), "two columns have one label")
    return schema


def read_storage(document: Any) -> Storage:
    dtype, native, zone, categories, ordered = document
    categories = from_json(categories)
    expect(
        _DTYPE.fullmatch(dtype)
        and np.dtype(dtype).itemsize
        and isinstance(native, str)
        and (zone is None or (isinstance(zone, str) and dtype.startswith("datetime")))
        and len(native) + len(zone or "") <= 1000  # patterns will search them
        and (categories is None or len(set(categories)) == len(categories)),
        "a column's dtype is not valid",
    )
    return Storage(dtype, native, zone and zone_name(zone), categories, bool(ordered))


def _read_field(document: Any) -> Field:
    label, storage = from_json(document["label"]), read_storage(document["storage"])
    if "levels" in document:
        levels = tuple(from_json(document["levels"]))
        expect(0 < len(set(levels)) == len(levels) <= MAX_LEVELS, "a column's levels are not valid")
        np.array(levels, storage.dtype)  # raises if the dtype cannot hold them
        return Levels(label, storage, levels, bool(document.get("personal")))
    if "origin" in document:
        origin = document["origin"]
        expect(type(origin) is int and abs(origin) < 2**63, "a column's origin is not valid")
        expect(np.dtype(storage.dtype).kind in "fiumM", "a continuous column is not numeric")
        offset, dated = float(document.get("offset", 0)), np.dtype(storage.dtype).kind == "M"
        rulers = tuple(_read_ruler(ruler, dated) for ruler in document.get("rulers", ()))
        expect(abs(offset) < 1e6 and len(rulers) <= 1 + dated, "a column's rulers are not valid")
        return Numbers(label, storage, origin, offset, rulers)
    expect(document["aside"] in ("empty", "identifier", "ignored"), "a column's kind is unknown")
    return SetAside(label, storage, document["aside"])


def _read_ruler(document: Any, dated: bool) -> Ruler:
    name, *parts = document
    expect(name in (("local", "months") if dated else ("spelled",)), "a ruler is unknown")
    if name == "spelled":
        expect(parts[0] in get_args(Spelling), "a spelling is unknown")
        return Spelled(parts[0])
    if name == "months":
        expect(abs(parts[0]) < 1e15 and abs(parts[1]) < 1e8, "a ruler of months is not valid")
        return Months(float(parts[0]), int(parts[1]))
    changes, shifts = (tuple(map(float, part)) for part in parts)
    sound = (np.abs([*changes, *shifts]) < 1e15).all() and (np.diff(changes) > 0).all()
    expect(sound and len(shifts) == len(changes) + 1, "a zone's clock changes are not valid")
    return LocalTime(changes, shifts)
