"""What the program says on standard error."""

from __future__ import annotations

import re
import shlex

import click

from mixnet._text import printable

# The library's messages name keyword arguments. The reader's name their flags too.
_KEYWORD = re.compile(
    r"(?<!\S)(?:(discrete|continuous|ignore)=|(holes)=True|(?:max_parents|time_budget|n_jobs)\b)"
)
_BOTH_SPELLINGS = re.compile(
    r"""\b\w+=(?:'[^']*'|"[^"]*"|\d+) \((--[a-z-]+[ =](?:'[^']*'|[^)]*))\)"""
)
_TOLERANCE = re.compile(r"""\btolerance=\{['"](.*)['"]: (\S+)\}""")


def say(message: str) -> None:
    """One line, in the command line's words."""
    text = _KEYWORD.sub(_flag, _BOTH_SPELLINGS.sub(r"\1", message))
    text = text.replace("holes=False", "--no-holes")
    text = _TOLERANCE.sub(lambda m: f"--tolerance {shlex.quote(f'{m[1]}={m[2]}')}", text)
    click.echo(f"mixnet: {printable(text).strip()}", err=True)


def _flag(keyword: re.Match[str]) -> str:
    return "--" + (keyword[1] or keyword[2] or keyword[0]).removeprefix("n_").replace("_", "-")
