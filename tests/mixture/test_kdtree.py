import numpy as np
import pytest
from scipy import stats
from support import blobs

from mixnet import GaussianMixture
from mixnet._core.kdtree import Tree
from mixnet._mixture.em import ExactEM, Prior, Stop
from mixnet._mixture.starts import clustered
from mixnet._mixture.tree_em import TreeEM

RNG = np.random.default_rng(0)
SHAPES = {
    "blobs": blobs(700, 3),
    "line": np.outer(RNG.normal(size=400), [1, -2]),
    "ties": RNG.integers(4, size=(500, 2)).astype(float),
    "geometric": 1.5 ** -np.arange(300.0)[:, None],
    "wide": blobs(200, 14),
}


def engine(x, weights=None):
    rows = ExactEM(x, weights, Prior(np.eye(x.shape[1]), 0, 1e-3))
    return rows, clustered(rows, 4, np.random.default_rng(0))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_node_summarises_and_bounds_its_rows(shape):
    x = SHAPES[shape]
    d, (_, model), tree = x.shape[1], engine(x), Tree(x, None, 5)
    gaussian = stats.multivariate_normal(model.means[0], model.covariances[0])
    assert len(tree) > 10
    np.testing.assert_array_equal(np.sort(tree.inspect(0, model.packed[0])[0], 0), np.sort(x, 0))
    for node in range(len(tree)):
        points, summary, lower, upper = tree.inspect(node, model.packed[0])
        covariance = (
            np.atleast_2d(np.cov(points.T, ddof=0))[np.tril_indices(d)]
            if len(points) > 1
            else np.zeros(d * (d + 1) // 2)
        )
        expected = [*points.mean(0), *covariance, len(points), *points.min(0), *points.max(0)]
        np.testing.assert_allclose(summary, expected, atol=1e-10)
        inside = np.vstack([points, RNG.uniform(points.min(0), points.max(0), (20, d))])
        scores = (np.log(model.weights[0]) + gaussian.logpdf(inside)) / np.log(2)
        assert lower - 1e-8 <= scores.min() <= scores.max() <= upper + 1e-8


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("weighted", [False, True])
def test_tree_em_without_pruning_is_exact_em(variant, shape, weighted):
    x = SHAPES[shape]
    rows, start = engine(x, np.linspace(0.2, 2, len(x)) if weighted else None)
    exact, tree = (e.run(start, Stop(0, 7)) for e in (rows, TreeEM(rows, tolerance=0)))
    np.testing.assert_allclose(tree.history, exact.history, atol=1e-9)
    np.testing.assert_allclose(tree.mixture.covariances, exact.mixture.covariances, atol=1e-9)


@pytest.mark.parametrize("shape", ["blobs", "wide"])
def test_cells_hold_the_exact_moments_of_their_rows(variant, shape):
    x = SHAPES[shape]
    rows, model = engine(x)
    cut = Tree(x, None, 5).cut(model.packed, model.weights, 0.5)
    assert 1 < len(cut) < len(x) / 3
    cells = ExactEM(cut[:, :-1], cut[:, -1].copy(), rows.prior, cells=True)
    one = model.select(np.arange(4) == 0)
    assert cells.run(one, Stop(0, 1)).log_likelihood == pytest.approx(
        one.log_density(x).mean(), abs=1e-9
    )
    np.testing.assert_allclose(
        cells.run(one, Stop(0, 1)).mixture.covariances[0],
        np.cov(x.T, ddof=0) + 1e-3 * np.eye(x.shape[1]),
        atol=1e-9,
    )
    bounds = cells.run(model, Stop(0, 8)).history
    assert bounds[0] < model.log_density(x).mean()


def test_pruned_tree_em_comes_close_to_exact_em():
    x = blobs(40_000, 2, 5)
    exact, tree = (
        GaussianMixture(5, algorithm=a, tol=1e-5, max_iter=500, random_state=0).fit(x)
        for a in ("exact", "kdtree")
    )
    assert tree.score(x) == pytest.approx(exact.score(x), abs=0.002)
