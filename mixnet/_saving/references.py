"""Writes and reads what a network remembers of its training rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from mixnet._columns.column import Column, Discrete
from mixnet._network.reference import MISFITS, Profile, Reference
from mixnet._saving.container import ArrayReader, ArrayWriter, expect

_MOST_ROWS = 2**30
_INVALID = "the summary of the training rows is not valid"


def write_reference(reference: Reference, put: ArrayWriter) -> dict[str, Any]:
    return {
        "n_rows": reference.n_rows,
        "profiles": [
            [put(p.cuts), put(p.counts), p.strange, put(p.centres), put(p.misfits)]
            for p in reference.profiles
        ],
        "broken": put(reference.broken),
        "usual": put(reference.usual),
        "scores": put(reference.scores),
    }


def read_reference(
    document: Any, get: ArrayReader, columns: tuple[Column, ...], n_facts: int
) -> Reference:
    n = document["n_rows"]
    expect(type(n) is int and 0 < n < _MOST_ROWS, _INVALID)
    parts = zip(document["profiles"], columns, strict=True)
    profiles = tuple(_read_profile(part, get, column, n) for part, column in parts)
    broken, scores = get.integers(document["broken"], n_facts), get.floats(document["scores"], None)
    expect(((broken >= 0) & (broken <= n)).all() and (np.diff(scores) >= 0).all(), _INVALID)
    return Reference(n, profiles, broken, get.floats(document["usual"], len(columns)), scores)


def _read_profile(document: Any, get: ArrayReader, column: Column, n: int) -> Profile:
    cuts, counts, strange, centres, misfits = document
    cuts = get.floats(cuts, None)
    counts, misfits = get.integers(counts, len(cuts) + 1), get.integers(misfits, len(MISFITS))
    expect(
        (np.diff(cuts) > 0).all()
        and (not isinstance(column, Discrete) or np.isin(cuts, np.arange(column.arity)).all())
        and all(((c >= 0) & (c < _MOST_ROWS)).all() for c in (counts, misfits))
        and type(strange) is int
        and 0 <= strange <= counts.sum() <= n,
        _INVALID,
    )
    return Profile(cuts, counts, strange, get.floats(centres, len(counts)), misfits)
