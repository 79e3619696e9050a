"""Time zones as names that mean the same on every machine, and that pandas accepts."""

from __future__ import annotations

import datetime
import os
import re
import zoneinfo
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_LOCAL = "/etc/localtime"  # a link into the zone database
_PLACE = r"[\w+-]+(?:/[\w+-]+)*"  # never a path that leaves the zone database
_NAME = re.compile(rf"{_PLACE}|(UTC)?[+-][\d:]+|tzlocal\(\)")
_OFFSET = re.compile(r"(?:UTC)?([+-])(\d\d):?(\d\d)(?::(\d\d))?")
_FILE = re.compile(r"tzfile\('(.*)'\)")
_DATEUTIL_OFFSET = re.compile(r"tzoffset\(.*, (-?\d+)\)")
_PYTZ_OFFSET = re.compile(r"pytz\.FixedOffset\((-?\d+)\)")


def describe_zone(zone: datetime.tzinfo) -> str:
    """Text from which `find_zone` makes an equal zone. Only a fixed offset names its library."""
    if isinstance(zone, datetime.timezone):  # which prints any name that it was given
        return str(datetime.timezone(zone.utcoffset(None)))
    text = str(zone)
    if _DATEUTIL_OFFSET.fullmatch(text) or _PYTZ_OFFSET.fullmatch(text):
        return text
    return zone_name(f"tzfile('{os.path.realpath(_LOCAL)}')" if _LOCAL in text else text)


def zone_name(text: str) -> str:
    """The name of the zone that prints as `text`, or "UTC" if it has none."""
    if parts := _DATEUTIL_OFFSET.fullmatch(text) or _PYTZ_OFFSET.fullmatch(text):
        seconds = int(parts[1]) * (60 if parts.re is _PYTZ_OFFSET else 1)
        return str(datetime.timezone(datetime.timedelta(seconds=seconds)))
    if parts := _FILE.fullmatch(text):
        text = "dateutil/" + re.sub(r".*/zoneinfo[^/]*/", "", parts[1])
    return text if _NAME.fullmatch(text) else "UTC"


def find_zone(text: str) -> Any:
    """A `tzinfo`, from the text of `describe_zone` or from a name."""
    if parts := _DATEUTIL_OFFSET.fullmatch(text):
        return import_module("dateutil.tz").tzoffset(None, int(parts[1]))
    if (parts := _PYTZ_OFFSET.fullmatch(text)) and find_spec("pytz"):
        return import_module("pytz").FixedOffset(int(parts[1]))
    name = zone_name(text)
    if name == "UTC":
        return datetime.UTC
    if parts := _OFFSET.fullmatch(name):
        hours, minutes, seconds = (int(parts[1] + (part or "0")) for part in parts.groups()[1:])
        return datetime.timezone(datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds))
    if name == "tzlocal()":
        return import_module("dateutil.tz").tzlocal()
    if not name.startswith("dateutil/"):
        return zoneinfo.ZoneInfo(name)
    if (zone := import_module("dateutil.tz").gettz(name.removeprefix("dateutil/"))) is None:
        raise ValueError(f"the time zone {name} is not known on this machine.")
    return zone
