"""Writes encoded values as the user's table has them."""

from __future__ import annotations

import datetime

from mixnet._columns.fields import Levels, Numbers
from mixnet._columns.zones import find_zone
from mixnet._types import FloatArray


def value_texts(field: Levels | Numbers, values: FloatArray, digits: int = 5) -> list[str]:
    """Times are on the column's own wall clock. Whole numbers keep all their digits."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
        if isinstance(value, datetime.datetime):
            if zone := field.storage.zone:
                value = value.replace(tzinfo=datetime.UTC).astimezone(find_zone(zone))
            return value.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
        return str(value)

    return [text(value) for value in field.decode(values).objects()]
