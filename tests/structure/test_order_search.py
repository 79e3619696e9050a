import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import skeleton

from mixnet import MixNet


def linear_network(seed, d=20, n=600):
    """Rows of a random linear Gaussian network, with the columns shuffled, and its edges."""
    rng = np.random.default_rng(seed)
    x, edges = rng.normal(size=(n, d)), []
    for child in range(2, d):
        for parent in rng.choice(child, 2, replace=False).tolist():
            x[:, child] += rng.choice([-1, 1]) * rng.uniform(0.7, 1.2) * x[:, parent]
            edges.append((f"c{parent}", f"c{child}"))
        x[:, child] /= x[:, child].std()
    return pd.DataFrame({f"c{j}": x[:, j] for j in rng.permutation(d)}), edges


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(0, id="parents that only partial correlations show"),
        pytest.param(12, id="an order that no single move improves"),
    ],
)
def test_a_network_of_many_colliders_is_recovered(seed):
    table, true = linear_network(seed)
    assert len(skeleton(MixNet(random_state=seed).fit(table).edges_) ^ skeleton(true)) <= 2


@pytest.mark.parametrize("seed", range(3))
def test_required_edges_hold_where_reversing_them_would_gain(seed):
    table, true = linear_network(seed, d=10, n=300)
    backwards = [(child, parent) for parent, child in true[::3]]
    net = MixNet(required_edges=backwards, random_state=seed).fit(table)
    assert set(backwards) <= set(net.edges_)
    assert nx.is_directed_acyclic_graph(net.to_networkx())
