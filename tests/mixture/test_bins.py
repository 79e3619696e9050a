import numpy as np
import pytest

from mixnet import GaussianMixture
from mixnet._mixture.bins import binned
from mixnet._mixture.em import ExactEM, Prior, Stop
from mixnet._mixture.starts import clustered

RNG = np.random.default_rng(0)
COLUMNS = {
    "heavy tails": RNG.standard_cauchy(5000),
    "heap": np.concatenate([RNG.normal(size=4900), np.full(100, 0.3)]),
    "few values": RNG.integers(5, size=3000).astype(np.float32),
    "far from zero": 1e9 + RNG.normal(size=3000),
    "constant": np.full(50, 0.1),
    "one row": np.ones(1),
}


def rows_of(name, weights=None):
    return ExactEM(COLUMNS[name][:, None], weights, Prior(np.eye(1), 0, 1e-6))


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("weighted", [False, True])
def test_a_few_cells_keep_the_weight_mean_and_variance(name, weighted):
    x = COLUMNS[name].astype(float)
    weights = np.linspace(0.5, 2, len(x)) if weighted else None
    cells = binned(rows_of(name, weights))
    (means, variances), counts = cells.x.T, cells.weights
    mean = np.average(x, weights=weights)
    assert len(counts) < 500
    assert counts.sum() == pytest.approx(weights.sum() if weighted else len(x))
    assert np.average(means, weights=counts) == pytest.approx(mean, rel=1e-12)
    assert np.average(variances + (means - mean) ** 2, weights=counts) == pytest.approx(
        np.average((x - mean) ** 2, weights=weights), rel=1e-6
    )


def test_a_heaped_value_has_a_cell_to_itself():
    cells = binned(rows_of("heap"))
    assert [0.3, 0, 100] in np.column_stack([cells.x, cells.weights]).tolist()


@pytest.mark.parametrize("name", ["heavy tails", "heap"])
def test_the_cells_bound_is_just_under_the_rows_likelihood(name):
    rows = rows_of(name)
    mixture = rows.run(clustered(rows, 6, np.random.default_rng(0)), Stop(0, 30)).mixture
    bound = binned(rows).run(mixture, Stop(0, 1)).log_likelihood
    assert 0 <= mixture.log_density(rows.x).mean() - bound < 1e-3


@pytest.mark.parametrize("name", COLUMNS)
def test_a_search_on_cells_reports_the_likelihood_of_the_rows(name):
    x = COLUMNS[name][:, None]
    model = GaussianMixture(algorithm="kdtree", random_state=0).fit(x)
    assert model.lower_bound_ == pytest.approx(model.score(x), abs=1e-3)
