from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from mixnet._core import moves as core
from mixnet._mixture import moves
from mixnet._mixture.em import ExactEM, Prior
from mixnet._mixture.value import Mixture


def example(k, d):
    rng = np.random.default_rng(d)
    roots = rng.normal(size=(k, d, d + 2))
    return Mixture(rng.dirichlet(np.ones(k)), 3 * rng.normal(size=(k, d)), roots @ roots.mT)


def moments(mixture, members=slice(None)):
    weights, means = mixture.weights[members], mixture.means[members]
    between = np.cov(means.T, aweights=weights, bias=True)
    within = np.average(mixture.covariances[members], 0, weights)
    return weights.sum(), np.average(means, 0, weights), between + within


@pytest.mark.parametrize("d", [1, 2, 5])
def test_a_split_keeps_the_moments_and_separates_its_halves(d):
    before = example(9, d)
    after = moves.split(before, 7, np.random.default_rng(0))
    assert len(np.unique(after.means, axis=0)) == 16
    assert np.linalg.eigvalsh(after.covariances).min() > 0
    for found, expected in zip(moments(after), moments(before), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("rank", [0, 1, 4, 9, 50])
def test_a_merge_takes_the_pair_that_brute_force_ranks(d, rank):
    before = example(5, d)

    def spread(members):
        weight, _, covariance = moments(before, list(members))
        return weight * np.linalg.slogdet(covariance)[1]

    pairs = sorted(
        combinations(range(5), 2), key=lambda p: spread(p) - spread(p[:1]) - spread(p[1:])
    )
    a, b = pairs[min(rank, 9)]
    after = moves.merge(before, rank)
    for place, c in enumerate(c for c in range(5) if c != b):
        expected = moments(before, [a, b] if c == a else [c])
        for found, value in zip(moments(after, [place]), expected, strict=True):
            np.testing.assert_allclose(found, value, rtol=1e-12)


def test_probes_agree_with_scipy():
    mixture, rng = example(4, 3), np.random.default_rng(0)
    centres, shrinks = mixture.sample(20, rng)[0], rng.uniform(0.05, 0.4, 20)
    (_, means, covariances), masses = core.probe(mixture, centres, shrinks, 1e-9)
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    densities = np.array([w * stats.multivariate_normal(m, c).pdf(centres) for w, m, c in parts])
    expected = mixture.covariances[densities.argmax(0)] * shrinks[:, None, None]
    np.testing.assert_array_equal(means[4:], centres)
    np.testing.assert_array_equal(covariances[4:], expected)
    volumes = np.sqrt(np.linalg.det(4 * np.pi * expected))
    np.testing.assert_allclose(masses, densities.sum(0) * volumes, rtol=1e-10)


def test_a_seed_lands_on_the_cluster_that_the_mixture_misses():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.normal(size=(700, 2)), 2 + 0.1 * rng.normal(size=(300, 2))])
    standard = Mixture(np.ones(1), np.zeros((1, 2)), np.eye(2)[None])
    seeded = moves.seed(standard, ExactEM(x, None, Prior(np.eye(2))), rng)
    np.testing.assert_allclose(seeded.means, [[0, 0], [2, 2]], atol=0.4)


def test_a_singular_component_is_located():
    mixture = example(3, 2)
    mixture.covariances[1] = 1
    for move in (
        lambda: moves.split(mixture, 3, np.random.default_rng(0)),
        lambda: moves.merge(mixture, 0),
        lambda: core.probe(mixture, np.zeros((1, 2)), np.ones(1), 1e-9),
    ):
        with pytest.raises(np.linalg.LinAlgError, match="component 1"):
            move()
