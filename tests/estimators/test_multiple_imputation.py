import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mixnet

N, SEEN = 200, 60


def generate(slope):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(N)
    y = slope * x + rng.standard_normal(N)
    return pd.DataFrame({"x": x, "y": np.where(np.arange(N) < SEEN, y, np.nan)})


def slopes(copies):
    return np.array([np.polyfit(copy["x"], copy["y"], 1)[0] for copy in copies])


@pytest.mark.parametrize("slope", [1.0, 0.15])
def test_pooled_slopes_match_the_complete_rows_in_value_and_in_error(slope):
    """With holes only in y, the complete rows hold all that is known of the slope."""
    table = generate(slope)
    (best, _), covariance = np.polyfit(table["x"][:SEEN], table["y"][:SEEN], 1, cov=True)
    error = np.sqrt(covariance[0, 0])
    imputer = mixnet.MixNetImputer(random_state=0).fit(table)
    copies = imputer.sample(table, 80, random_state=0)
    within = np.mean([np.polyfit(c["x"], c["y"], 1, cov=True)[1][0, 0] for c in copies])
    assert slopes(copies).mean() == pytest.approx(best, abs=0.4 * error)
    assert 0.85 < np.sqrt(within + slopes(copies).var()) / error < 1.35


def test_the_share_of_a_label_varies_as_much_as_its_observed_cells_allow():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.standard_normal(N)})
    table["label"] = np.where(rng.random(N) < expit(0.2 * table["x"]), "a", "b")
    table.loc[SEEN:, "label"] = None
    copies = mixnet.MixNetImputer(random_state=0).fit(table).sample(table, 80, random_state=0)
    between = np.var([(copy["label"] == "a").mean() for copy in copies])
    assert np.sqrt(0.25 / N + between) == pytest.approx(np.sqrt(0.25 / SEEN), rel=0.18)


def test_a_loaded_imputer_draws_for_a_few_new_rows_with_uncertain_parameters(tmp_path):
    table = generate(1.0)
    mixnet.MixNetImputer(edges=[("x", "y")], random_state=0).fit(table).save(tmp_path / "model")
    imputer, new = mixnet.load(tmp_path / "model"), pd.DataFrame({"x": [1.0] * 90, "y": np.nan})
    means = [copy["y"].mean() for copy in imputer.sample(new, 60, random_state=0)]
    assert np.mean(means) == pytest.approx(1, abs=0.4)
    assert 1.4 < np.std(means) * np.sqrt(len(new)) < 3.5  # one fit for all would give about 1
    assert imputer.sample(new[:1], 1)[0].notna().all().all()


def test_a_chain_corrects_a_parent_whose_holes_depend_on_its_child():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(600)
    y = x + 0.7 * rng.standard_normal(600)
    table = pd.DataFrame({"x": np.where(rng.random(600) < expit(2 * y - 1), np.nan, x), "y": y})
    imputer = mixnet.MixNetImputer(edges=[("x", "y")], random_state=0).fit(table)
    pooled = np.mean([copy["x"].mean() for copy in imputer.sample(table, 3, random_state=0)])
    assert x.mean() - table["x"].mean() > 0.3
    assert pooled == pytest.approx(x.mean(), abs=0.07)
