import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from sklearn import mixture
from support import blobs

from mixnet import GaussianMixture
from mixnet._mixture.em import ExactEM, Prior, Stop
from mixnet._mixture.starts import clustered
from mixnet._mixture.value import Mixture

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def start(x, k):
    precisions = np.tile(np.eye(x.shape[1]), (k, 1, 1))
    return {"weights_init": np.full(k, 1 / k), "means_init": x[:k], "precisions_init": precisions}


@pytest.mark.parametrize("d", [1, 2, 3, 5, 8, 12, 13, 20, 37])
@pytest.mark.parametrize("n", [1, 7, 301])
def test_densities_agree_with_scipy(variant, d, n):
    rng = np.random.default_rng(d)
    roots = rng.normal(size=(4, d, d + 2))
    model = Mixture(rng.dirichlet(np.ones(4)), rng.normal(size=(4, d)), roots @ roots.mT)
    x = 4 * rng.normal(size=(n, d))
    parts = np.log(model.weights)[:, None] + [
        np.atleast_1d(stats.multivariate_normal(m, c).logpdf(x))
        for m, c in zip(model.means, model.covariances, strict=True)
    ]
    for layout in (x, np.asfortranarray(x), x[::-1].copy()[::-1]):
        np.testing.assert_allclose(
            model.log_density(layout), logsumexp(parts, 0), rtol=0, atol=1e-9
        )
    np.testing.assert_allclose(
        model.responsibilities(x), np.exp(parts - logsumexp(parts, 0)).T, atol=1e-9
    )


@pytest.mark.parametrize("d", range(1, 21))
def test_exact_em_follows_scikit_learn(variant, d):
    x = blobs(517, d)
    for iterations in (1, 6):
        settings = start(x, 3) | {"max_iter": iterations, "tol": 0}
        ours = GaussianMixture(3, algorithm="exact", **settings).fit(x)
        theirs = mixture.GaussianMixture(3, init_params="random", **settings).fit(x)
        for name in ("weights_", "means_", "covariances_", "precisions_cholesky_", "lower_bounds_"):
            np.testing.assert_allclose(
                getattr(ours, name), getattr(theirs, name), rtol=0, atol=1e-6
            )


def test_em_in_blocks_stops_where_scikit_learn_does():
    x = blobs(60_000, 8, 6)
    ours = GaussianMixture(8, algorithm="exact", **start(x, 8)).fit(x)
    theirs = mixture.GaussianMixture(8, init_params="random", **start(x, 8)).fit(x)
    assert ours.n_iter_ == theirs.n_iter_
    np.testing.assert_allclose(ours.means_, theirs.means_, atol=1e-6)
    assert ours.bic(x) == pytest.approx(theirs.bic(x))
    assert ours.aic(x) == pytest.approx(theirs.aic(x))
    assert (ours.predict(x) == theirs.predict(x)).all()


@pytest.mark.parametrize("algorithm", ["exact", "kdtree"])
def test_whole_weights_act_as_repeats(algorithm):
    x, weights = blobs(300, 2), np.random.default_rng(0).integers(4, size=300)
    model = GaussianMixture(3, algorithm=algorithm, max_iter=10, tol=0, **start(x, 3))
    weighted = model.fit(x, sample_weight=weights).means_
    np.testing.assert_allclose(
        weighted,
        model.fit(x.repeat(weights, 0)).means_,
        atol=1e-9 if algorithm == "exact" else 0.01,
    )


def test_a_narrow_component_far_from_the_origin_keeps_its_variance(variant):
    rng = np.random.default_rng(0)
    far = 1e9 + 1e-3 * rng.normal(size=500)
    x = np.concatenate([far[:1], rng.normal(size=500), far[1:]])[:, None]
    model = GaussianMixture(2, reg_covar=0, algorithm="exact", **start(x, 2)).fit(x)
    assert model.covariances_[0, 0, 0] == pytest.approx((far - 1e9).var(), rel=1e-6)


def test_an_overflowing_distance_scores_low_and_finite(variant):
    model = GaussianMixture(2, random_state=0).fit(blobs(100, 2))
    assert -np.inf < model.score_samples([[1e200, -1e200]])[0] < -1e100


def rough_and_exact(x, weights=None, k=3):
    rows = ExactEM(x, weights, Prior(np.eye(x.shape[1]), 0, 1e-30))
    begin = clustered(rows, k, np.random.default_rng(0))
    return (rows.run(begin, Stop(0, 3, rough=rough)) for rough in (True, False))


@pytest.mark.parametrize("d", range(1, 7))
@pytest.mark.parametrize("n", [77, 20_001])
def test_single_precision_keeps_four_digits(variant, d, n):
    rough, exact = rough_and_exact(1e6 + blobs(n, d), np.linspace(0.5, 1.5, n))
    assert rough.history != exact.history
    np.testing.assert_allclose(rough.history, exact.history, rtol=0, atol=2e-5)
    np.testing.assert_allclose(rough.mixture.means, exact.mixture.means, rtol=0, atol=1e-4)
    np.testing.assert_allclose(rough.mixture.covariances, exact.mixture.covariances, atol=1e-4)


@pytest.mark.parametrize(
    "x",
    [
        blobs(300, 2) @ [[1, 1], [0, 1e-4]],
        blobs(300, 1) + 1e7 * (np.arange(300) % 3)[:, None],
        1e30 * blobs(300, 2),
        1e-12 * blobs(300, 2),
    ],
)
def test_single_precision_is_not_used_where_it_would_fail(x):
    rough, exact = rough_and_exact(x)
    assert rough.history == exact.history
