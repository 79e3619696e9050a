"""Rewrites other ways of quoting cells to the usual one: double quotes, doubled inside a cell."""

from __future__ import annotations

import re

_SAMPLE = 100_000


def with_usual_quotes(text: str, delimiter: str) -> str:
    gap = re.escape(delimiter)
    pad = "" if delimiter == " " else " *+"
    start, end = rf"(?<![^\n{gap}]){pad}", rf"(?={pad}(?:[\n{gap}]|\Z))"
    if '\\"' in text:
        usual = re.compile(rf'{start}"(?:[^"]|"")*+"{end}')
        escaped = re.compile(rf'{start}"((?:[^"\\]|\\.|"")*+)"{end}', re.DOTALL)
        if escaped.sub("", text).count('"') < usual.sub("", text).count('"'):
            return escaped.sub(lambda cell: _requoted(cell[1], '"'), text)
    if "'" in text[:_SAMPLE] and not re.search(f'{start}"', text):
        single = re.compile(rf"{start}'((?:[^'\\\n]|\\.|''|(?<=\w)'(?=\w))*+)'{end}")
        if _are_quotes(single, text, delimiter, f"{start}'"):
            return single.sub(lambda cell: _requoted(cell[1], "'"), text)
    return text


def _requoted(content: str, quote: str) -> str:
    """Any other backslash, as in a Windows path, is text."""
    plain = re.sub(rf"\\([\\{quote}])|{quote}({quote})", r"\1\2", content)
    return '"' + plain.replace('"', '""') + '"'


def _are_quotes(cell: re.Pattern[str], text: str, delimiter: str, opening: str) -> bool:
    """Apostrophes are quotes if they all pair up, and are the rule or are needed."""
    lines = [line for line in text[:_SAMPLE].split("\n")[:1000] if line]
    lines = lines[:-1] if len(text) > _SAMPLE else lines
    sample = "\n".join(lines)
    bare, count = cell.subn("x", sample)
    if not count or re.search(opening, bare):
        return False
    widths = [{line.count(delimiter) for line in each.split("\n")} for each in (bare, sample)]
    spaced = count > 1 and all(" " in content for content in cell.findall(sample))
    return 2 * count >= len(lines) or spaced or len(widths[0]) == 1 < len(widths[1])
