"""Users' labels and values as text that is safe to show."""

import html
from collections.abc import Iterable, Sequence


def printable(label: object) -> str:
    """A label must not be able to break a line, or steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in str(label))


def html_text(text: object) -> str:
    return html.escape(printable(text))


def html_table(labels: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html_text(cell)}</{tag}>' for cell in cells)}</tr>"

    return "\n".join(["<table>", line("th", labels), *(line("td", r) for r in rows), "</table>"])
