"""Gathers the commands, and turns the way that one ends into a line and an exit status."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

import click

from mixnet._cli.archives import compress, decompress
from mixnet._cli.demo import demo
from mixnet._cli.messages import say
from mixnet._cli.models import fit, show
from mixnet._cli.questions import query, sample
from mixnet._cli.report import report
from mixnet._cli.rows import impute, outliers, score
from mixnet._config import __version__

# As a shell reports death by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


@click.group(
    commands=[
        fit,
        show,
        score,
        outliers,
        sample,
        query,
        impute,
        report,
        demo,
        compress,
        decompress,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="mixnet %(version)s")
def program() -> None:
    """Learn a Bayesian network of Gaussian mixtures from a table, and put questions to it.

    DATA is a CSV, TSV, Parquet or xlsx file, gzipped or not, or - for standard input.
    """


def run(arguments: Sequence[str]) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            status = _invoke(list(arguments) or ["--help"])
            sys.stdout.flush()
        except KeyboardInterrupt:
            return _INTERRUPTED
        except BrokenPipeError:
            # Python flushes once more as it exits, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        except click.ClickException as error:
            say(f"error: {error.format_message()}")
            return error.exit_code
        except (ImportError, MemoryError, OSError, TypeError, ValueError) as error:
            say(f"error: {_cause(error)}")
            return 1
    return status


def _invoke(arguments: list[str]) -> int:
    try:
        with program.make_context("mixnet", arguments) as context:
            program.invoke(context)
    except click.exceptions.Exit as stop:  # after --help or --version
        return stop.exit_code
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)
