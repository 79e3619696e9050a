"""One self-contained HTML page of pictures of a model and a table."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

import click
import pandas as pd

from mixnet import plot
from mixnet._cli.figures import figure_of, headless
from mixnet._cli.files import (
    Writer,
    load_model,
    model_argument,
    output_option,
    refuse_terminal,
    write_bytes,
)
from mixnet._cli.models import members
from mixnet._cli.reading import Reader, reads_data
from mixnet._cli.rows import oddest_rows
from mixnet._config import __version__
from mixnet._estimators.base import TableModel
from mixnet._estimators.mix_net import MixNet
from mixnet._text import printable
from mixnet.plot._canvas import image_tag
from mixnet.plot._subject import ranked_edges
from mixnet.plot._text import cell_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONDITIONALS = 4
_ODD_ROWS = 10
_EXPLAINED_ROWS = 2


@click.command(cls=Writer)
@model_argument
@output_option("Write the page to a file, not to standard output.")
@reads_data
def report(model: str, read: Reader, output: str) -> None:
    """Write an HTML page of pictures of a model and a table."""
    refuse_terminal(output, "an HTML page")
    net = load_model(model)
    with headless(svg=True):
        page = _page(net, read(model=net), Path(model).name)
    write_bytes(page.encode(), output)


def _page(model: TableModel, table: pd.DataFrame, title: str) -> str:
    networks, odd = members(model), oddest_rows(model, table, _ODD_ROWS, 1)
    summary = (
        f"{len(table):,} rows of {table.shape[1]} columns, with a mean log density of "
        f"{model.score(table):.2f} nats a row."
    )
    if len(networks) > 1:
        summary += f" The model mixes {len(networks)} networks, and the graph is the first one's."
    explained = (_outlier(model, table, row) for row in odd["row"][:_EXPLAINED_ROWS])
    lines = [
        (r.row, f"{r.log_density:.1f}", r.column, cell_text(r.value), cell_text(r.expected))
        for r in odd.itertuples()
    ]
    return Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
        title=_escaped(title),
        summary=summary,
        graph=_image(plot.graph(networks[0]), "The graph"),
        columns=_table(["column", "kind", "parents, with strengths"], _families(networks[0])),
        conditionals="\n".join(_conditionals(model, table)) or "<p>The graph has no edge.</p>",
        synthetic=image_tag(plot.synthetic(model, table), "Real rows beside synthetic ones"),
        odd_rows=_table(["row", "log density", "oddest cell", "value", "expected"], lines),
        explanations="\n".join(explained),
        posterior="\n".join(_posteriors(model, table, odd)),
        version=_escaped(__version__),
    )


def _families(net: MixNet) -> Iterator[tuple[object, ...]]:
    edges = sorted(net.edge_strengths_.items(), key=lambda item: -item[1])
    for label, kind in net.kinds_.items():
        yield label, kind, ", ".join(f"{a} ({s:.2f})" for (a, b), s in edges if b == label)


def _conditionals(model: TableModel, table: pd.DataFrame) -> Iterator[str]:
    children = list(dict.fromkeys(child for _, child in ranked_edges(model)))
    for child in children[:_CONDITIONALS]:
        label = model._schema.modelled[child].label
        yield _image(plot.conditional(model, table, label), f"{label}, given its strongest parent")


def _outlier(model: TableModel, table: pd.DataFrame, row: int) -> str:
    ax = plot.outlier(model, table.iloc[[row - 1]])
    ax.set_title(f"Row {row}", fontsize=10)
    return _image(ax, f"Why row {row} is odd")


def _posteriors(model: TableModel, table: pd.DataFrame, odd: pd.DataFrame) -> Iterator[str]:
    """The oddest cell of the oddest row: its column's distribution alone, and given that row."""
    for cell in odd.head(1).itertuples():
        row, values = table.iloc[cell.row - 1], model._encode(table.iloc[[cell.row - 1]])[1][:, 0]
        given = {
            field.label: row[field.label]
            for field, code in zip(model._schema.modelled, values, strict=True)
            if field.label != cell.column and (field.kind == "continuous" or code >= 0)
        }
        name = _escaped(cell.column)
        for evidence, caption in (
            ({}, f"{name}, with nothing given"),
            (
                given,
                f"Given the rest of row {cell.row}, which has {_escaped(cell_text(cell.value))}",
            ),
        ):
            answer = model.query(cell.column, given=evidence, random_state=0)
            picture = _image(plot.posterior(answer), f"A posterior of {cell.column}")
            yield f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"


def _image(ax: Axes, description: str) -> str:
    return image_tag(figure_of(ax), description)


def _table(labels: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"

    return "\n".join(["<table>", line("th", labels), *(line("td", r) for r in rows), "</table>"])


def _escaped(text: object) -> str:
    return html.escape(printable(str(text)))
