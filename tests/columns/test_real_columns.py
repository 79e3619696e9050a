import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import TABLES, mixed_table, needs_data, real_table, rows_like

import mixnet
from mixnet import MixNet


def fit(table, **settings):
    return MixNet(random_state=0, **settings).fit(table)


def test_kinds_are_inferred_and_can_be_overridden():
    rng, n = np.random.default_rng(0), 200
    table = pd.DataFrame(
        {
            "text": rng.choice(["u", "v"], n),
            "bool": rng.random(n) < 0.5,
            "stars": rng.integers(1, 6, n),
            "holed stars": np.where(rng.random(n) < 0.1, np.nan, rng.integers(1, 6, n)),
            "age": rng.integers(18, 90, n),
            "date": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(900, size=n), "D"),
            "same": 2.5,
            "nothing": np.nan,
        }
    )
    kinds = ["discrete"] * 4 + ["continuous"] * 2 + ["constant", "empty"]
    net = fit(table)
    assert list(net.kinds_.values()) == kinds
    drawn = net.sample(50, random_state=0)
    assert (drawn["same"] == 2.5).all()
    assert drawn["nothing"].isna().all()
    assert (drawn["date"] == drawn["date"].dt.normalize()).all()
    assert abs(drawn["date"].mean() - table["date"].mean()) < dt.timedelta(120)
    kinds = fit(table, discrete=["age"], continuous=["stars"]).kinds_
    assert (kinds["age"], kinds["stars"]) == ("discrete", "continuous")


@pytest.mark.parametrize("identifiers", [[f"row {i}" for i in range(400)], np.arange(400)])
def test_identifiers_are_named_and_do_no_harm(identifiers):
    table = mixed_table()
    with pytest.warns(UserWarning, match="'who' looks like identifiers"):
        net = fit(table.assign(who=identifiers))
    np.testing.assert_array_equal(
        net.score_samples(table.assign(who=identifiers[0])), fit(table).score_samples(table)
    )
    assert list(net.sample(3)) == [*table, "who"]


@pytest.mark.parametrize("learner", [MixNet, mixnet.paper.mix_net])
def test_samples_keep_steps_signs_bounds_and_piles(learner):
    rng, n = np.random.default_rng(0), 3000
    z = rng.normal(size=n)
    table = pd.DataFrame(
        {
            "quarters": np.round(4 * (z + rng.normal(size=n))) / 4,
            "cents": np.round(rng.lognormal(z), 2).astype(np.float32),
            "count": rng.poisson(np.exp(1 + z)).astype(np.uint8),
            "zeros": rng.exponential(size=n) * (z > 0.5),
            "capped": np.minimum(z + rng.normal(size=n), 1.234567),
            "sentinel": np.where(rng.random(n) < 0.1, -999, rng.normal(size=n)),
            "negative": -rng.exponential(size=n),
        }
    )
    drawn = learner(random_state=0).fit(table).sample(40_000, random_state=0)
    assert (drawn.dtypes == table.dtypes).all()
    assert (drawn.quarters * 4 % 1 == 0).all()
    assert (drawn.cents == drawn.cents.astype(float).round(2).astype(np.float32)).all()
    assert drawn.cents.min() > 0 > drawn.negative.max()
    assert (drawn.zeros.min(), drawn.capped.max()) == (0, 1.234567)
    if learner is MixNet:  # the paper's nodes have no warp, and hold a pile only roughly
        for name, pile in {"zeros": 0, "capped": 1.234567, "sentinel": -999, "count": 0}.items():
            share = (table[name] == pile).mean()
            assert (drawn[name] == pile).mean() == pytest.approx(share, abs=0.01)


def test_a_count_scores_its_log_probability():
    counts = np.random.default_rng(0).poisson(20, (4000, 1))
    assert fit(counts).score(counts) == pytest.approx(
        stats.poisson.logpmf(counts, 20).mean(), abs=0.01
    )


@needs_data
@pytest.mark.parametrize("name", TABLES)
def test_raw_tables_fit_as_they_are(name):
    table = real_table(name, 600)
    net = fit(table[:150], max_parents=2)
    assert np.isfinite(net.score_samples(table[150:])).all()
    assert (net.sample(20).dtypes == table.dtypes).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
@pytest.mark.parametrize("rounded", [False, True])
def test_units_move_the_score_by_the_jacobian_alone(scale, shift, rounded):
    table = mixed_table(600).assign(
        curve=lambda t: np.sin(2 * t.x) + 0.3 * np.random.default_rng(1).normal(size=600)
    )
    table = table.round(1) if rounded else table
    moved = table.assign(x=table.x * scale + shift)
    before, after = fit(table), fit(moved)
    assert after.edges_ == before.edges_
    np.testing.assert_allclose(
        after.score_samples(moved) + np.log(scale),
        before.score_samples(table),
        atol=1e-3 if shift else 1e-6,
    )


def degenerate_tables():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    return {
        "float32 near 10,000": (10_000 + 0.01 * rng.normal(size=(300, 2))).astype(np.float32),
        "duplicate columns": np.column_stack([x, x]),
        "collinear": np.column_stack([x, x[::-1], 2 * x - 3 * x[::-1]]),
        "identical rows": np.vstack([np.ones((290, 2)), rng.normal(size=(10, 2))]),
        "one row": rng.normal(size=(1, 3)),
        "two rows": rng.normal(size=(2, 3)),
        "one column": x[:, None],
        "more columns than rows": rng.normal(size=(8, 25)),
        "nothing but holes": np.full((5, 2), np.nan),
    }


@pytest.mark.parametrize("name", degenerate_tables())
@pytest.mark.parametrize(
    "learner",
    [MixNet, mixnet.paper.mix_net, mixnet.paper.single_gaussian, mixnet.paper.pseudo_discrete],
)
def test_degenerate_tables_fit(name, learner):
    table = degenerate_tables()[name]
    net = learner(random_state=0).fit(table)
    drawn = net.sample(20, random_state=0)
    assert drawn.dtype == table.dtype
    assert np.isfinite(net.score_samples(np.vstack([table, drawn]))).all()


@pytest.mark.parametrize("learner", [MixNet, mixnet.paper.mix_net])
def test_one_wild_value_scores_finitely_and_spoils_nothing(learner):
    train, test = mixed_table(1000), mixed_table(2000, seed=1)
    clean = learner(random_state=0).fit(train)
    scores = clean.score_samples(rows_like(train, x=[30, 1e6, 1e100]))
    assert -np.inf < scores[2] < scores[1] < scores[0] < clean.score_samples(train).min()
    train.loc[0, "x"] = 1e6
    assert learner(random_state=0).fit(train).score(test) > clean.score(test) - 0.06


def test_hundreds_of_levels_fit_in_little_room():
    rng, n = np.random.default_rng(0), 4000
    town, shop, item = rng.integers(300, size=(3, n))
    price = rng.normal(0, 3, 300)[town] + rng.normal(size=n)
    table = (
        pd.DataFrame({"town": town, "county": town % 100, "shop": shop, "item": item})
        .astype(str)
        .assign(price=price)
    )
    learned = fit(table[:3500])
    assert learned.score(table[3500:]) > -3 * np.log(300) - 1.42 - 0.8
    forced = fit(table, edges=[(p, "item") for p in ("town", "shop", "county")])
    assert len(pickle.dumps(forced)) < 2_000_000  # a full table would have 2.7 billion cells


def test_levels(mixed_net):
    table = mixed_table()
    seen, unseen = mixed_net.score_samples(rows_like(table, group=[table.group[0], "new"]))
    assert -np.inf < unseen < seen - 5
    codes = table.assign(group=table.group.map({"a": 1, "b": 2, "c": 3}))
    net = fit(codes)
    np.testing.assert_array_equal(
        net.score_samples(codes.astype({"group": float})), net.score_samples(codes)
    )
    spare = table.astype({"group": pd.CategoricalDtype(["z", "c", "b", "a"])})
    np.testing.assert_array_equal(fit(spare).score_samples(table), fit(table).score_samples(table))


def test_size_limits_are_enforced():
    with pytest.raises(ValueError, match="2001 columns; the limit is 2000"):
        fit(np.zeros((2, 2001)))
    with pytest.raises(ValueError, match="10001 levels; the limit is 10000"):
        fit(np.arange(10_001)[:, None], discrete=[0])


def test_a_pile_does_not_swallow_a_narrow_peak_around_it():
    rng = np.random.default_rng(0)
    x = np.concatenate([np.zeros(60), rng.normal(0, 1e-4, 1000), rng.normal(2, 1, 2000)])[:, None]
    drawn = fit(x).sample(40_000, random_state=0)
    assert (drawn == 0).mean() == pytest.approx(60 / len(x), abs=0.01)
    assert drawn[np.abs(drawn) < 1e-3].std() == pytest.approx(1e-4, rel=0.25)


def test_numbers_that_have_become_text_get_a_warning():
    table = pd.DataFrame({"year": [2007, 2008] * 10})
    with pytest.warns(UserWarning, match="'year' holds values such as '2007'"):
        fit(table).score(table.astype(str))


def test_times_need_a_zone_where_the_model_has_one():
    table = pd.DataFrame({"t": pd.date_range("2024", periods=50, freq="h", tz="Asia/Tokyo")})
    net = fit(table)
    assert net.sample(given={"t": table.t[5]}).t[0] == table.t[5]
    with pytest.raises(ValueError, match="'t' has the time zone Asia/Tokyo"):
        net.sample(given={"t": "2024-01-01 05:00"})
    with pytest.raises(ValueError, match="'t' has the time zone Asia/Tokyo"):
        net.score(table.assign(t=table.t.dt.tz_localize(None)))


def test_a_column_s_own_values_serve_as_evidence():
    months = pd.period_range("2010-01", periods=60, freq="M")
    table = pd.DataFrame({"month": months, "kind": pd.Categorical([*"abc"] * 20)})
    given = {"month": months[5], "kind": table.kind[:2].unique()}
    rows = fit(table).sample(200, given=given, random_state=0)
    assert (set(rows.month), set(rows.kind)) == ({months[5]}, {"a", "b"})
