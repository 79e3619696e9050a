"""The options that `GaussianMixture` shares with scikit-learn's class."""

import re
import tracemalloc

import numpy as np
import pytest
from sklearn import mixture
from sklearn.exceptions import ConvergenceWarning
from support import blobs

from mixnet import GaussianMixture

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
TYPES = "full", "tied", "diag", "spherical"
STARTS = "kmeans", "k-means++", "random", "random_from_data"


def both(**settings):
    return GaussianMixture(**settings), mixture.GaussianMixture(**settings)


def test_every_option_of_scikit_learn_is_taken_with_its_default():
    ours, theirs = (model.get_params() for model in both())
    assert {name for name in theirs if ours[name] != theirs[name]} == {
        "n_components",
        "init_params",
    }


@pytest.mark.parametrize(
    ("kind", "start"),
    [(k, s) for k in TYPES for s in STARTS if k != "tied" or s in ("kmeans", "random")],
)
def test_a_seed_gives_scikit_learns_best_of_several_starts(kind, start):
    x = blobs(400, 2, 5)
    settings = {"covariance_type": kind, "init_params": start, "n_init": 3, "random_state": 1}
    ours, theirs = (model.fit(x) for model in both(n_components=4, **settings))
    assert (ours.n_iter_, ours.converged_) == (theirs.n_iter_, theirs.converged_)
    np.testing.assert_allclose(ours.means_, theirs.means_, atol=1e-7)
    np.testing.assert_allclose(ours.covariances_, theirs.covariances_, atol=1e-7)


@pytest.mark.parametrize("start", ["auto", *STARTS])
@pytest.mark.parametrize("seed", [None, 2**40, np.random.default_rng(0), np.random.RandomState(0)])
def test_every_start_heeds_weights_and_takes_any_random_state(start, seed):
    x = np.vstack([blobs(200, 2), 50 + blobs(20, 2)])
    model = GaussianMixture(
        2, covariance_type="tied", init_params=start, random_state=seed, max_iter=0
    )
    model.fit(x, sample_weight=[1] * 200 + [1e-14] * 20)
    assert (model.weights_ @ np.abs(model.means_) < 10).all()


@pytest.mark.parametrize("k", [6, "auto"])
def test_more_starts_never_do_worse_and_sometimes_better(k):
    x = blobs(500, 3, 12) ** 3
    bic = [
        [GaussianMixture(k, n_init=n, random_state=seed).fit(x).bic(x) for n in (1, 4)]
        for seed in range(4)
    ]
    assert np.diff(bic).max() < 1
    assert np.diff(bic).min() < -5


def test_a_budget_that_cuts_the_starts_short_warns():
    with pytest.warns(ConvergenceWarning, match="time_budget"):
        GaussianMixture(1, n_init=10**9, time_budget=0.05).fit(blobs(50, 2))


@pytest.mark.parametrize("kind", TYPES)
def test_warm_starts_step_and_converge_as_scikit_learns_do(kind):
    x = blobs(300, 2)
    settings = {"covariance_type": kind, "init_params": "kmeans", "random_state": 0}
    ours, theirs = both(n_components=3, warm_start=True, max_iter=1, **settings)
    for _ in range(15):
        assert ours.fit(x).converged_ == theirs.fit(x).converged_
        assert ours.lower_bound_ == pytest.approx(theirs.lower_bound_, abs=1e-9)
    assert ours.converged_


def test_a_warm_search_goes_on_from_the_fitted_mixture(capsys):
    x = blobs(1500, 2) + 20 * (np.arange(1500) % 4)[:, None]
    model = GaussianMixture(warm_start=True, random_state=0).fit(x)
    k, bic = model.n_components_, model.bic(x)
    model.set_params(verbose=1).fit(x)
    assert capsys.readouterr().out.splitlines()[1] == f"  Components {k}"
    assert model.bic(x) <= bic


@pytest.mark.parametrize(
    ("change", "d", "cause"),
    [
        ({"n_components": 2}, 2, "mixture of 3 components"),
        ({"covariance_type": "diag"}, 2, "Fit again"),
        ({}, 3, "3 features"),
    ],
)
def test_a_warm_start_of_another_shape_is_refused(change, d, cause):
    model = GaussianMixture(3, warm_start=True, random_state=0).fit(blobs(99, 2))
    with pytest.raises(ValueError, match=cause):
        model.set_params(**change).fit(blobs(99, d))


@pytest.mark.parametrize("verbose", [0, True, 2])
def test_verbose_prints_scikit_learns_lines(capsys, verbose):
    printed = []
    settings = {"init_params": "kmeans", "n_init": 2, "verbose_interval": 2, "random_state": 0}
    for model in both(n_components=4, verbose=verbose, **settings):
        model.fit(blobs(300, 2))
        printed.append(re.sub(r"lapse \S+", "", capsys.readouterr().out))
    assert printed[0] == printed[1]
    assert ("Iteration 2" in printed[0]) == bool(verbose)


@pytest.mark.parametrize("kind", TYPES)
def test_float32_rows_are_not_copied(kind):
    x = np.random.default_rng(0).random((60_000, 32), np.float32)
    model = GaussianMixture(2, covariance_type=kind, max_iter=1, random_state=0).fit(x[:99])
    tracemalloc.start()
    model.fit(x, sample_weight=np.ones(len(x))).score(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"covariance_type": "diagonal"}, "covariance_type must be one of"),
        ({"covariance_type": ["full"]}, "covariance_type must be one of"),
        ({"init_params": "best"}, "init_params must be one of"),
        ({"n_init": 0}, "n_init"),
        ({"warm_start": "yes"}, "warm_start"),
        ({"verbose": -1}, "verbose"),
        ({"verbose_interval": 0}, "verbose_interval"),
        ({"means_init": [["a", "b"]]}, "means_init must be an array of numbers"),
        ({"covariance_type": "diag", "precisions_init": [[1, 0]]}, "must be positive"),
        ({"covariance_type": "spherical", "precisions_init": [[1, 1]]}, r"shape \(1,\)"),
        ({"covariance_type": "tied", "precisions_init": np.eye(2)}, "does not tell n_components"),
        ({"precisions_init": [[[1, 0.5], [0, 1]]]}, "symmetric"),
        ({"n_components": 2, "init_params": "random", "random_state": -1}, "random_state"),
    ],
)
def test_a_bad_option_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianMixture(**settings).fit(blobs(20, 2))
