import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from support import blobs

from mixnet import GaussianMixture


@pytest.mark.parametrize("algorithm", ["exact", "kdtree"])
@pytest.mark.parametrize("k", [1, 3, 7])
def test_the_search_finds_separated_clusters(algorithm, k):
    rng = np.random.default_rng(k)
    centres = 8 * np.column_stack([np.arange(k), np.arange(k) % 3])
    x = centres[rng.integers(k, size=3000)] + rng.normal(size=(3000, 2))
    assert GaussianMixture(algorithm=algorithm, random_state=0).fit(x).n_components_ == k


def test_the_search_finds_a_narrow_spike():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.normal(size=4500), rng.normal(1, 0.01, 500)])[:, None]
    truth = np.log(0.9 * stats.norm.pdf(x) + 0.1 * stats.norm.pdf(x, 1, 0.01)).mean()
    assert GaussianMixture(random_state=0).fit(x).score(x) > truth - 0.005


@pytest.mark.parametrize("k", ["auto", 5])
def test_a_binding_budget_warns_and_gives_a_usable_mixture(k):
    x = blobs(5000, 3)
    with pytest.warns(ConvergenceWarning, match="time_budget"):
        model = GaussianMixture(k, time_budget=1e-6, random_state=0).fit(x)
    assert not model.converged_
    assert np.isfinite(model.score(x))


def test_marginal_and_conditional_factor_the_joint():
    table = pd.DataFrame(blobs(600, 3), columns=["a", "b", "c"])
    model = GaussianMixture(3, random_state=0).fit(table)
    row, grid = table[:1], np.linspace(-20, 20, 4001)
    known = model.marginal(["c", "a"]).score(row[["c", "a"]])
    along = model.score_samples(pd.DataFrame({"a": row.a[0], "b": grid, "c": row.c[0]}))
    assert np.log(np.trapezoid(np.exp(along), grid)) == pytest.approx(known, abs=1e-9)
    conditional = model.condition([2, 0], [row.c[0], row.a[0]])
    np.testing.assert_allclose(
        conditional.score_samples(pd.DataFrame({"b": grid})), along - known, atol=1e-8
    )


def test_samples_follow_the_density():
    model = GaussianMixture(3, random_state=0).fit(blobs(600, 2))
    x, labels = model.sample(20_000)
    projected = model.means_.sum(1), np.sqrt(model.covariances_.sum((1, 2)))
    assert (
        stats.kstest(
            x.sum(1), lambda v: stats.norm.cdf(v[:, None], *projected) @ model.weights_
        ).pvalue
        > 0.01
    )
    np.testing.assert_allclose(np.bincount(labels) / len(labels), model.weights_, atol=0.015)


@pytest.mark.parametrize(
    "x",
    [
        np.ones((50, 2)),
        np.array([[0.0], [1.0]]),
        np.outer(np.arange(80.0) ** 2, [1e9, 2e9]),
        np.random.default_rng(0).normal(size=(5, 30)),
        (10_000 + 0.01 * blobs(300, 2)).astype(np.float32),
    ],
)
@pytest.mark.parametrize("k", ["auto", 2])
def test_degenerate_rows_fit(x, k):
    assert np.isfinite(GaussianMixture(k, random_state=0).fit(x).score_samples(x)).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"n_components": 0}, "n_components"),
        ({"n_components": "many"}, "n_components"),
        ({"n_components": 99}, "only n_samples=20"),
        ({"algorithm": "fast"}, "algorithm"),
        ({"tol": -1}, "tol"),
        ({"time_budget": 0}, "time_budget"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"weights_init": [0.5, 0.6]}, "sum to 1"),
        ({"n_components": 2, "means_init": np.zeros((2, 3))}, "means_init must have shape"),
        ({"precisions_init": -np.eye(2)[None]}, "positive definite"),
    ],
)
def test_a_bad_option_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianMixture(**settings).fit(blobs(20, 2))


def test_bad_input_is_named():
    with pytest.raises(NotFittedError):
        GaussianMixture().sample()
    with pytest.raises(ValueError, match="infinity"):
        GaussianMixture().fit([[1.0], [np.inf]])
    with pytest.raises(ValueError, match="Raise reg_covar"):
        GaussianMixture(1, reg_covar=0).fit(np.ones((5, 2)))
    with pytest.raises(ValueError, match="7 is not one of them"):
        GaussianMixture(1).fit(blobs(20, 2)).marginal([7])
