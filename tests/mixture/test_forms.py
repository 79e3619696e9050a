"""Each covariance type against scikit-learn, and against the same density with full matrices."""

import numpy as np
import pytest
from scipy import stats
from sklearn import mixture
from support import blobs

from mixnet import GaussianMixture
from mixnet._mixture import moves
from mixnet._mixture.em import ExactEM, Prior, Stop
from mixnet._mixture.forms import FORMS
from mixnet._mixture.tree_em import TreeEM

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
every_type = pytest.mark.parametrize("kind", FORMS)
FITTED = "weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_"


def start(x, k, kind):
    d = x.shape[1]
    unit = {
        "full": [np.eye(d)] * k,
        "tied": np.eye(d),
        "diag": np.ones((k, d)),
        "spherical": [1] * k,
    }
    return {
        "n_components": k,
        "covariance_type": kind,
        "weights_init": np.full(k, 1 / k),
        "means_init": x[:k].astype(float),
        "precisions_init": 0.7 * np.array(unit[kind]),
    }


def assert_same_fit(ours, theirs, tolerance=1e-7):
    for name in (*FITTED, "lower_bounds_"):
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), tolerance, tolerance, strict=True
        )


def matrices(model):
    """Each component's covariance, as (k, d, d)."""
    (k, d), c = model.means_.shape, model.covariances_
    if model.covariance_type in ("full", "tied"):
        return np.broadcast_to(c, (k, d, d))
    return np.array([np.eye(d) * variances for variances in c])


@every_type
@pytest.mark.parametrize("d", [1, 2, 5, 10, 11, 17, 38])
def test_em_and_scores_follow_scikit_learn(variant, kind, d):
    x, held = np.split(blobs(560, d), [517])
    settings = start(x, 3, kind) | {"max_iter": 5, "tol": 0}
    ours, theirs = (c(**settings).fit(x) for c in (GaussianMixture, mixture.GaussianMixture))
    assert_same_fit(ours, theirs)
    for method in ("score_samples", "predict_proba", "predict", "bic", "aic"):
        np.testing.assert_allclose(*(getattr(m, method)(held) for m in (ours, theirs)), 1e-7, 1e-7)
    assert ours.score_samples(held[:1])[0] == ours.score_samples(held)[0]


@every_type
def test_em_in_blocks_follows_scikit_learn_on_any_number_of_threads(kind):
    x = blobs(40_000, 12, 6)
    settings = start(x, 20, kind) | {"max_iter": 2, "tol": 0}
    one, three = (GaussianMixture(n_jobs=jobs, **settings).fit(x) for jobs in (1, 3))
    assert_same_fit(one, three, 0)
    assert_same_fit(one, mixture.GaussianMixture(**settings).fit(x))


@every_type
@pytest.mark.parametrize("d", [2, 14])
def test_narrow_clusters_far_apart_keep_their_variance(variant, kind, d):
    noise = 1e-2 * np.random.default_rng(0).normal(size=(400, d))
    x = noise + 1e7 * (np.arange(400) % 2)[:, None]
    model = GaussianMixture(reg_covar=0, **start(x, 2, kind)).fit(x)
    spread = np.trace(matrices(model), axis1=1, axis2=2).mean()
    assert spread == pytest.approx(noise.reshape(200, 2, d).var(0).sum(1).mean(), rel=1e-5)


@every_type
@pytest.mark.parametrize("d", [2, 13])
@pytest.mark.parametrize("algorithm", ["exact", "kdtree"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_float32_rows_give_the_fit_of_their_values(kind, d, algorithm, order):
    x = blobs(300, d).astype(np.float32, order)
    single, double = (
        GaussianMixture(3, covariance_type=kind, algorithm=algorithm, random_state=0).fit(rows)
        for rows in (x, x.astype(float))
    )
    assert_same_fit(single, double, 0)
    np.testing.assert_array_equal(single.score_samples(x), double.score_samples(x.astype(float)))


@every_type
@pytest.mark.parametrize("d", [3, 13])
def test_whole_weights_act_as_repeats(kind, d):
    x, weights = blobs(300, d), np.random.default_rng(0).integers(4, size=300)
    settings = start(x, 3, kind) | {"max_iter": 4, "tol": 0}
    weighted = GaussianMixture(**settings).fit(x, sample_weight=weights)
    assert_same_fit(weighted, mixture.GaussianMixture(**settings).fit(x.repeat(weights, 0)))


@every_type
@pytest.mark.parametrize("d", [2, 12])
def test_cells_give_the_likelihood_and_moments_of_their_rows(variant, kind, d):
    rows = ExactEM(blobs(400, d), None, Prior(np.eye(d)))
    one = rows.single_gaussian(FORMS[kind])
    coarse = TreeEM(rows)._over_cut(one.mixture)
    assert len(coarse.x) == 1
    fit = coarse.run(one.mixture, Stop(0, 1))
    assert fit.log_likelihood == pytest.approx(one.mixture.log_density(rows.x).mean(), abs=1e-9)
    np.testing.assert_allclose(fit.mixture.covariances, one.mixture.covariances, atol=1e-9)


@every_type
def test_marginal_and_conditional_keep_the_type_and_factor_the_joint(kind):
    x = blobs(600, 4)
    model = GaussianMixture(3, covariance_type=kind, random_state=0).fit(x)
    x = x[:9].copy()
    x[:, [3, 1]] = x[0, [3, 1]]
    known, rest = model.marginal([3, 1]), model.condition([3, 1], x[0, [3, 1]])
    assert known.covariance_type == rest.covariance_type == kind
    parts = zip(model.weights_, model.means_[:, [3, 1]], matrices(model), strict=True)
    density = sum(
        w * stats.multivariate_normal(m, c[3::-2, 3::-2]).pdf(x[0, [3, 1]]) for w, m, c in parts
    )
    assert known.score(x[:, [3, 1]]) == pytest.approx(np.log(density), abs=1e-10)
    np.testing.assert_allclose(
        rest.score_samples(x[:, [0, 2]]), model.score_samples(x) - np.log(density), atol=1e-9
    )


@every_type
def test_samples_have_their_components_moments(kind):
    model = GaussianMixture(2, covariance_type=kind, random_state=0).fit(blobs(600, 2) * [1, 2])
    x, labels = model.sample(40_000)
    for c, covariance in enumerate(matrices(model)):
        white = (x[labels == c] - model.means_[c]) @ np.linalg.inv(np.linalg.cholesky(covariance)).T
        np.testing.assert_allclose(white.T @ white / len(white), np.eye(2), atol=0.04)


@pytest.mark.parametrize("kind", ["tied", "diag", "spherical"])
@pytest.mark.parametrize("algorithm", ["exact", "kdtree"])
@pytest.mark.parametrize(("k", "d"), [(1, 2), (3, 1), (7, 2), (5, 12)])
def test_the_search_finds_separated_clusters(kind, algorithm, k, d):
    rng = np.random.default_rng(k)
    centres = 8 * rng.permuted(np.tile(np.arange(k), (d, 1)), axis=1).T
    x = centres[rng.integers(k, size=3000)] + rng.normal(size=(3000, d))
    model = GaussianMixture(covariance_type=kind, algorithm=algorithm, random_state=0).fit(x)
    assert model.n_components_ == k


def test_moves_on_variances_are_the_diagonals_of_those_on_matrices():
    rng = np.random.default_rng(0)
    parts = rng.dirichlet(np.ones(4)), rng.normal(size=(4, 3)), rng.uniform(1, 3, (4, 3))
    parts[1][1] = parts[1][3] + 0.1
    parts[2][1] = parts[2][3]
    diagonal, rows = FORMS["diag"](*parts), ExactEM(blobs(300, 3), None, Prior(np.eye(3)))
    for move in (
        lambda m: moves.split(m, 3, np.random.default_rng(1)),
        lambda m: moves.merge(m, 0),
        lambda m: moves.seed(m, rows, np.random.default_rng(1)),
    ):
        found, expected = move(diagonal), move(diagonal.full())
        np.testing.assert_allclose(found.weights, expected.weights, rtol=1e-4)
        np.testing.assert_allclose(found.means, expected.means)
        np.testing.assert_allclose(found.covariances, expected.covariances.diagonal(0, 1, 2))
