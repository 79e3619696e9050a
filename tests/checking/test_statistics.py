import math

import numpy as np
import pytest
from scipy import stats

from mixnet._checking.oddness import discoveries, p_values, threshold
from mixnet._checking.two_samples import higher, more_often, other_shares


@pytest.mark.parametrize("counts", [(3, 200, 0, 5000), (40, 200, 300, 3000), (9000, 10**5, 5, 100)])
def test_more_often_is_fishers_test(counts):
    a, n, b, m = counts
    exact = stats.fisher_exact([[a, n - a], [b, m - b]], alternative="greater").pvalue
    assert math.exp(more_often(*counts)) == pytest.approx(exact, rel=1e-6)


def test_other_shares_is_the_g_test_for_large_counts():
    new, old = np.array([3000, 5200, 0, 1800]), np.array([31000, 50000, 0, 19000])
    table = np.array([new, old])[:, [0, 1, 3]]
    exact = stats.chi2_contingency(table, lambda_="log-likelihood").pvalue
    assert math.exp(other_shares(new, old)) == pytest.approx(exact, rel=0.01)
    assert -math.inf < other_shares(np.array([10**6, 0]), np.array([0, 10**6])) < -700


@pytest.mark.parametrize(
    ("a", "n", "b", "m"), [(2, 200, 0, 2000), (60, 200, 80, 500), (900, 5000, 9, 150)]
)
def test_higher_bounds_the_exact_permutation_test_closely(a, n, b, m):
    exact = stats.hypergeom.sf(a - 1, n + m, a + b, n)
    bound = math.exp(higher(np.array([n - a, a]), np.array([m - b, b]), np.array([0.0, 4.0])))
    assert 0.99 * exact <= bound <= 15 * exact


def test_discoveries_are_benjamini_and_hochbergs():
    p = np.random.default_rng(0).random(500) ** 3
    expected = stats.false_discovery_control(p) <= 0.05
    assert 0 < expected.sum() < (p <= 0.05).sum()
    np.testing.assert_array_equal(discoveries(p, 0.05), expected)


def test_p_values_are_uniform_and_their_far_tail_is_cautious():
    rng = np.random.default_rng(0)
    held = -np.sort(rng.exponential(2, (300, 499)))[:, ::-1]
    for level in (0.05, 0.01):
        chances = [math.exp(threshold(scores, level) / 2) for scores in held]
        assert np.mean(chances) == pytest.approx(level, rel=0.08)
    far = np.median([p_values(np.array([2 * math.log(1e-6)]), scores) for scores in held])
    assert 1e-6 < far < 1e-4
