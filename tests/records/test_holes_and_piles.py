import numpy as np
import pandas as pd
import pytest
from records_tables import staff

import mixnet
from mixnet import MISSING, MixNet


def fit(table, **settings):
    return MixNet(random_state=0, **settings).fit(table)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def net():
    return fit(staff(np.random.default_rng(0)))


def test_holes_fall_where_real_ones_do(net):
    rows = net.sample(5000, holes=True, random_state=0)
    assert rows.salary.isna().equals(~rows.employed.astype(bool))
    assert (rows.flag == "Y").mean() == pytest.approx(0.05, abs=0.015)
    assert "salary is missing whenever employed is False" in map(str, net.facts_)


def test_holes_follow_a_number_and_each_other(rng):
    x = rng.normal(size=3000)
    gone = rng.random(3000) < 1 / (1 + np.exp(2 - 2 * x))
    table = pd.DataFrame({"x": x, "a": rng.normal(size=3000), "b": rng.normal(size=3000)})
    table.loc[gone, ["a", "b"]] = np.nan
    rows = fit(table).sample(20_000, holes=True, random_state=0)
    assert rows.a.isna().equals(rows.b.isna())
    for low, high in [(-9, 0), (0, 1), (1, 9)]:
        real, drawn = (t.a[t.x.between(low, high)].isna().mean() for t in (table, rows))
        assert drawn == pytest.approx(real, abs=0.04)


def test_rows_are_complete_unless_holes_are_asked_for(rng):
    net = fit(staff(rng))
    with pytest.warns(UserWarning, match="holes=True") as caught:
        first, second = net.sample(50), net.sample(50)
    assert len(caught) == 1
    assert not pd.concat([first, second, net.sample(50, holes=False)]).isna().any().any()


def test_a_hole_is_evidence_and_so_is_a_value(net):
    assert net.query("employed", given={"salary": MISSING}).probabilities[True] < 0.01
    assert net.query("employed", given={"salary": 50_000}).probabilities[True] > 0.99
    unknown = net.query("employed", given={"salary": np.nan})
    assert unknown.probabilities[True] == pytest.approx(0.6, abs=0.04)
    rows = net.sample(200, given={"salary": MISSING}, holes=True, random_state=0)
    assert rows.salary.isna().all()
    assert not rows.employed.any()


def test_scores_integrate_the_holes_out(net):
    rows = pd.DataFrame({"employed": [False, True], "salary": np.nan, "flag": None})
    assert np.exp(net.score_samples(rows)).sum() == pytest.approx(1, abs=1e-9)


def test_holes_that_the_model_cannot_have_are_refused(net, rng):
    with pytest.raises(ValueError, match="'employed' was never missing"):
        net.query("salary", given={"employed": MISSING})
    with pytest.raises(ValueError, match="needs a model of the holes"):
        mixnet.paper.mix_net().fit(staff(rng, 100)).sample(holes=True)
    with pytest.raises(ValueError, match="holes must be"):
        net.sample(holes="yes")


def test_a_hole_tells_the_class_and_the_number(rng):
    train, test = staff(rng), staff(rng)
    model = mixnet.MixNetClassifier(random_state=0).fit(train[["salary"]], train.employed)
    assert model.score(test[["salary"]], test.employed) > 0.99
    y = 5.0 * train.employed + rng.normal(size=1000)
    model = mixnet.MixNetRegressor(random_state=0).fit(train[["salary"]], y)
    found = model.predict(pd.DataFrame({"salary": [np.nan, 50_000]}))
    np.testing.assert_allclose(found, [0, 5], atol=0.3)


def test_amounts_that_are_zero_together_stay_so(rng):
    active = rng.random(1200) < 0.4
    table = pd.DataFrame({c: active * rng.lognormal(4, 0.8, 1200).round(2) for c in "abc"})
    net = fit(table)
    zero = (net.sample(5000, random_state=0) == 0).to_numpy()
    assert (zero.any(1) == zero.all(1)).all()
    assert zero.mean() == pytest.approx(1 - active.mean(), abs=0.02)
    assert list(map(str, net.facts_)) == ["a, b and c are 0 together"]


def test_a_repeated_row_stays_whole(rng):
    x = rng.normal(size=(1500, 3))
    x[:90] = repeated = [0.3217, -0.77, 1.05]
    same = fit(x).sample(20_000, random_state=0) == repeated
    assert (same.any(1) == same.all(1)).all()
    assert same.mean() == pytest.approx(0.06, abs=0.008)


def test_a_listed_set_of_values_gains_no_others(rng):
    tariff = np.sort(rng.uniform(5, 30, 40)).round(2)
    rate = tariff[rng.integers(40, size=1500)]
    net = fit(pd.DataFrame({"rate": rate, "y": rate + rng.normal(size=1500)}))
    assert net.sample(3000, random_state=0).rate.isin(tariff).all()


def test_the_detector_flags_a_sentinel_that_a_few_rows_repeat(rng):
    table = pd.DataFrame({"x": rng.normal(size=1000), "age": rng.normal(45, 12, 1000).round()})
    table.loc[:5, "age"] = 9999
    flags = mixnet.MixNetOutlierDetector(contamination=0.03, random_state=0).fit_predict(table)
    assert (flags[:6] == -1).all()


def test_mostly_zero_columns_do_not_blind_the_detector(rng):
    def rows(n):
        x = rng.normal(size=n)
        zeros = {f"z{i}": (rng.random(n) > 0.6) * rng.exponential(1, n) for i in range(4)}
        return pd.DataFrame({"x": x, "y": x + rng.normal(0, 0.3, n), **zeros})

    detector = mixnet.MixNetOutlierDetector(random_state=0).fit(rows(2000))
    assert (detector.predict(rows(500).assign(y=lambda t: t.x + 1.5)) == -1).mean() > 0.9
