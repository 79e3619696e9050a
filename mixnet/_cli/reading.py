"""The DATA argument, and a flag for each option of `read_table`."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any

import click

from mixnet._reading.read import read_table

Reader = Callable[..., Any]  # gives a pandas frame, and takes model=

_FLAGS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "DATA's text encoding."},
    "delimiter": {"metavar": "CHAR", "help": r"The character between cells; \t is a tab."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "date_order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read 01/02/03."},
    "header": {
        "type": click.IntRange(0),
        "metavar": "LINE",
        "help": "The line of the labels, from 1; 0 if there is none.",
    },
    "sheet": {"metavar": "NAME", "help": "A workbook's sheet."},
    "missing": {"multiple": True, "metavar": "CELL", "help": "It means no value. Repeatable."},
    "text": {"multiple": True, "metavar": "COLUMN", "help": "Keep it as written. Repeatable."},
}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the argument and the flags, and pass them to it as one function, `read`."""

    @functools.wraps(command)
    def with_reader(data: str, **parameters: Any) -> None:
        if data == "-" and sys.stdin.isatty():
            raise ValueError("- means standard input, but nothing is piped in.")
        chosen = {name: parameters.pop(name) for name in _FLAGS}
        command(read=functools.partial(read_table, data, **chosen), **parameters)

    for name, settings in reversed(_FLAGS.items()):
        click.option(f"--{name.replace('_', '-')}", **settings)(with_reader)
    path = click.Path(exists=True, dir_okay=False, allow_dash=True)
    return click.argument("data", type=path)(with_reader)
