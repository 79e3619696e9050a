"""Tables and oracles that several test files use."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.exists(), reason="the real tables are not here")
TABLES = ["abalone", "adult", "cells", "housing", "magic", "quasars", "stars", "wine"]


def real_table(name, n=None):
    """Training rows only."""
    rows = json.loads((DATA / "tables" / "index.json").read_text())[name]["train_rows"]
    return pd.read_parquet(DATA / "tables" / f"{name}.parquet")[:rows][:n]


def blobs(n, d, k=3, seed=0):
    rng = np.random.default_rng(seed)
    shapes = np.eye(d) + 0.3 * rng.normal(size=(k, d, d)) / d**0.5
    labels = rng.integers(k, size=n)
    noise = np.einsum("nij,nj->ni", shapes[labels], rng.normal(size=(n, d)))
    return 4 * rng.normal(size=(k, d))[labels] / d**0.5 + noise


def mixed_table(n=400, seed=0):
    """group -> x -> y -> flag, and a column that depends on nothing."""
    rng = np.random.default_rng(seed)
    group = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    x = 2.5 * group + rng.normal(size=n)
    y = 3 - x + 0.7 * rng.normal(size=n)
    return pd.DataFrame(
        {
            "group": np.array(["a", "b", "c"])[group],
            "x": x,
            "y": y,
            "flag": y + rng.logistic(size=n) > 1,
            "noise": rng.normal(size=n),
        }
    )


def skeleton(edges):
    return {frozenset(edge) for edge in edges}


def rows_like(template, **columns):
    """The first row of `template`, repeated, with these columns replaced."""
    n = max(np.size(values) for values in columns.values())
    return template.iloc[[0] * n].reset_index(drop=True).assign(**columns)
