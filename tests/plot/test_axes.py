import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num

import mixnet
from mixnet import plot

N = 400


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(0)
    minutes, far = rng.integers(6 * 60, 22 * 60, N), rng.random(N) < 0.3
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, 300, N), "D")
    return pd.DataFrame(
        {
            "clock": minutes // 60 * 100 + minutes % 60,
            "spelled": days.strftime("%Y%m%d").astype(int),
            "local": (days + pd.to_timedelta(minutes, "min")).tz_localize("America/New_York"),
            "month": days + pd.to_timedelta(400 * rng.integers(0, 9, N), "D"),
            "income": rng.lognormal(10, 1.2, N).round(),
            "apart": rng.normal(30 * far, 1),
            "far": np.where(far, "far", "near"),
            "late": np.where(rng.random(N) < np.where(far, 0.8, 0.1), "yes", "no"),
        }
    ).assign(month=lambda table: table["month"].dt.to_period("M").dt.to_timestamp())


@pytest.fixture(scope="module")
def model(records):
    return mixnet.MixNet(edges=[("far", "late")], random_state=0).fit(records)


def test_times_are_placed_where_the_users_calendar_has_them(model, records):
    shown = {
        "spelled": pd.to_datetime(records["spelled"].astype(str)),
        "local": records["local"].dt.tz_localize(None),
        "month": records["month"],
    }
    for column, times in shown.items():
        dots = plot.conditional(model, records, column, parent="income").collections[1]
        np.testing.assert_allclose(
            np.sort(dots.get_offsets()[:, 1]), np.sort(date2num(times)), rtol=0, atol=1e-4
        )


def test_clock_integers_are_marked_as_they_are_spelled(model, records):
    ax = plot.conditional(model, records, "clock")
    marks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert marks["1200"] == 12 * 60


def test_only_a_skewed_column_gets_a_log_axis(model, records):
    ax = plot.conditional(model, records, "income", parent="clock")
    assert (ax.get_xscale(), ax.get_ylabel()) == ("linear", "income (log scale)")
    low, middle, high = ax.transData.transform([(0, 2e4), (0, 6e4), (0, 18e4)])[:, 1]
    assert high - middle == pytest.approx(middle - low, rel=0.01)


def test_a_gap_in_the_parent_leaves_no_blank_stripe(model, records):
    shading = plot.conditional(model, records, "income", parent="apart").collections[0]
    assert (shading.get_array().filled(0).sum(0) > 0).all()


def test_cells_of_two_labels_hold_the_models_share_and_the_real_one(model, records):
    real = pd.crosstab(records["far"], records["late"], normalize="index").to_numpy()
    cells = plot.conditional(model, records, "late").texts
    assert len(cells) == 4
    for cell in cells:
        modelled, seen = (float(part.strip("(%)")) / 100 for part in cell.get_text().split())
        assert seen == pytest.approx(real[cell.get_position()], abs=0.0051)
        assert modelled == pytest.approx(seen, abs=0.03)
    counts = plot.synthetic(model, records, columns=["far", "late"]).axes[0].texts
    expected = pd.crosstab(records["far"], records["late"]).to_numpy().ravel()
    assert [int(cell.get_text()) for cell in counts] == expected.tolist()
    plt.close("all")
