"""The commands that ask a model what follows from evidence or an intervention."""

from __future__ import annotations

import math
from typing import Any

import click
import pandas as pd

from mixnet._cli.conditions import find_label, parse_conditions
from mixnet._cli.files import Writer, load_model, model_argument, table_output, write_rows
from mixnet._cli.messages import say
from mixnet._estimators.base import TableModel

_PERCENTS = 5, 25, 50, 75, 95

_given = click.option(
    "--given",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="Evidence: a value, levels A,B, a range LOW..HIGH with an end optional, or MISSING. Repeatable.",
)
_do = click.option(
    "--do",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="An intervention: cut the column from its parents, and set it. Repeatable.",
)


def _conditions(net: TableModel, given: tuple[str, ...], do: tuple[str, ...]) -> dict[str, Any]:
    return {
        "given": parse_conditions("--given", given, net._schema),
        "do": parse_conditions("--do", do, net._schema),
    }


@click.command(cls=Writer)
@model_argument
@table_output
@click.option("-n", "count", type=click.IntRange(0), default=10, help="Rows; by default 10.")
@_given
@_do
@click.option(
    "--holes/--no-holes", default=None, help="Leave cells empty as real rows do, or never."
)
@click.option("--seed", type=click.IntRange(0), help="Without it, each run gives other rows.")
def sample(
    model: str,
    output: str,
    count: int,
    given: tuple[str, ...],
    do: tuple[str, ...],
    holes: bool | None,
    seed: int | None,
) -> None:
    """Draw synthetic rows."""
    net = load_model(model)
    write_rows(
        net.sample(count, **_conditions(net, given, do), holes=holes, random_state=seed), output
    )


@click.command(cls=Writer)
@model_argument
@click.argument("column")
@table_output
@_given
@_do
@click.option("--seed", type=click.IntRange(0), default=0, help="By default 0.")
def query(
    model: str, column: str, output: str, given: tuple[str, ...], do: tuple[str, ...], seed: int
) -> None:
    """Give the distribution of one column.

    That is each level's probability, or the mean, standard deviation and quantiles.
    """
    net = load_model(model)
    label = find_label(column, net._schema.labels)
    answer = net.query(label, **_conditions(net, given, do), random_state=seed)
    if net.kinds_[label] == "continuous":
        summary = {"mean": answer.mean, "std": answer.std}
        summary |= {f"{percent}%": answer.quantile(percent / 100) for percent in _PERCENTS}
        table = pd.DataFrame([summary])
    else:
        table = pd.DataFrame(answer.probabilities.items(), columns=["level", "probability"])
    write_rows(table, output)
    if math.isfinite(answer.effective_samples):
        say(f"estimated from {answer.effective_samples:,.0f} effective samples")
