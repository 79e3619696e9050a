import numpy as np
import pandas as pd
import pytest

import mixnet


def make_orders(n, seed):
    """`region` and `weight` are roots, `total` is exact, and nothing depends on `noise`."""
    rng = np.random.default_rng(seed)
    code = rng.integers(3, size=n)
    weight = rng.lognormal(1, 0.5, n).round(2)
    price = (20 + 8 * code + 4 * weight + rng.normal(0, 2, n)).round(2)
    postage = (3 + weight + rng.normal(0, 0.4, n)).round(2)
    return pd.DataFrame(
        {
            "region": np.array(["<north>", "south", "west"])[code],
            "weight": weight,
            "price": price,
            "postage": postage,
            "total": (price + postage).round(2),
            "days": rng.normal(5 + code, 0.6).round(1),
            "noise": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
        }
    )


@pytest.fixture(scope="session")
def orders():
    return make_orders


@pytest.fixture(scope="session")
def net():
    return mixnet.MixNet(random_state=0).fit(make_orders(1500, 0))


@pytest.fixture
def batch():
    return make_orders(200, 1)


@pytest.fixture
def spoiled(batch):
    """Row 7 has a wrong total, and a third of the regions are new."""
    batch.loc[7, "total"] += 900
    batch.loc[100:170, "region"] = "<east>"
    return batch
