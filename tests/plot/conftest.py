import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mixnet


@pytest.fixture(autouse=True)
def _no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def table():
    """Its labels and levels would break mathtext, XML or a legend if they were not kept as text."""
    rng = np.random.default_rng(0)
    high = rng.random(400) < 0.3
    x = rng.normal(4 * high, 1)
    return pd.DataFrame(
        {
            "_kind": np.where(high, "$x^$", "<b>&\x01"),
            "$a_$": x.round(1),
            "y": 2 * x + rng.normal(0, 0.5, 400),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, 400), "D"),
            "shop": rng.choice([f"shop {i:02}" for i in range(15)], 400),
        }
    )


@pytest.fixture(scope="session")
def net(table):
    edges = [("_kind", "$a_$"), ("$a_$", "y"), ("_kind", "y")]
    return mixnet.MixNet(edges=edges, random_state=0).fit(table)
