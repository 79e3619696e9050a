"""Tells the user what a slow fit is doing, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from mixnet._parallel import Progress

_PATIENCE = 10.0  # seconds between lines, where no bar can be drawn
_STAGES = {
    "pairs": "comparing the columns",
    "importances": "comparing the columns",
    "order": "ordering the columns",
    "draft": "drafting a network to fill the holes",
    "nodes": "learning each column",
    "holes": "learning where the holes fall",
}


def progress_for(verbose: Any) -> Progress | None:
    if verbose is not None and not isinstance(verbose, int | np.bool_):
        raise ValueError(f"verbose must be True, False or None, not {verbose!r}.")
    if verbose is None:
        return _late_bar if sys.stderr is not None and sys.stderr.isatty() else _Lines()
    return _bar if verbose else None


def _bar(results: Iterator[Any], total: int, stage: str) -> Iterable[Any]:
    return tqdm(results, desc=stage, total=total, leave=stage != "order")  # type: ignore[no-any-return]


def _late_bar(results: Iterator[Any], total: int, stage: str) -> Iterable[Any]:
    return tqdm(results, desc=stage, total=total, delay=2, leave=False)  # type: ignore[no-any-return]


class _Lines:
    """For a pipe, a log or a notebook: a plain line now and then."""

    def __init__(self) -> None:
        self._said = time.monotonic()

    def __call__(self, results: Iterator[Any], total: int, stage: str) -> Iterator[Any]:
        for done, result in enumerate(results, 1):
            if time.monotonic() - self._said > _PATIENCE and sys.stderr is not None:
                self._said = time.monotonic()
                print(f"mixnet: {_STAGES.get(stage, stage)}, {done} of {total}", file=sys.stderr)
            yield result
