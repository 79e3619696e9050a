"""The commands' inputs and outputs."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from mixnet._estimators.base import TableModel
from mixnet._estimators.loading import load
from mixnet._files import write_atomically
from mixnet._reading.write import write_table

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_INPUTS = "model", "data", "archive"

model_argument = click.argument("model", type=click.Path(exists=True, dir_okay=False))


def output_option(help: str, *, required: bool = False) -> Decorator:
    default: dict[str, Any] = {"required": True} if required else {"default": "-"}
    return click.option("-o", "--output", metavar="FILE", help=help, **default)


table_output = output_option("Write .csv, .tsv, .parquet or .xlsx, not CSV to standard output.")


class Writer(click.Command):
    """A command whose output is checked before any work is done."""

    def invoke(self, ctx: click.Context) -> Any:
        output = ctx.params["output"]
        if output != "-":
            target = Path(os.path.realpath(output))
            if target.is_dir():
                raise ValueError(f"cannot write {output}: it is a folder.")
            if not target.parent.is_dir():
                raise ValueError(f"cannot write {output}: there is no folder {target.parent}.")
        written = _identity(output, 1)
        for name in _INPUTS:
            if written and ctx.params.get(name) and written == _identity(ctx.params[name], 0):
                raise ValueError(f"the output is the same file as the {name}. Choose another.")
        return super().invoke(ctx)


def _identity(path: str, stream: int) -> tuple[int, int] | None:
    """What a regular file shares with its links, and with a stream that is redirected to it."""
    try:
        status = os.stat(stream if path == "-" else path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def load_model(path: str) -> TableModel:
    model = load(path)
    if not isinstance(model, TableModel):
        raise ValueError(
            f"{path} holds a {type(model).__name__}, but the commands take a MixNet or a "
            "MixNetEnsemble. In Python, save its network_."
        )
    return model


def write_rows(table: Any, output: str) -> None:
    """A model or an archive that was made in Python may give any kind of table."""
    if isinstance(table, np.ndarray):
        table = pd.DataFrame(table)
    elif not isinstance(table, pd.DataFrame):
        table = table.to_pandas(integer_object_nulls=True)  # floats would round long integers
    write_table(table, output)


def write_bytes(content: bytes, output: str) -> None:
    if output == "-":
        sys.stdout.buffer.write(content)
    else:
        write_atomically(output, content)


def refuse_terminal(output: str, what: str) -> None:
    if output == "-" and sys.stdout.isatty():
        raise ValueError(f"{what} is not for a terminal. Name a file with -o.")
