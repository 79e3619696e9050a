import datetime as dt

import numpy as np
import pandas as pd
import pytest
from records_tables import office_times

from mixnet import Between, MixNet


def fit(**columns):
    return MixNet(random_state=0).fit(pd.DataFrame(columns))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_times_keep_to_office_hours(rng, zone):
    time = fit(time=office_times(rng, 1500).tz_localize(zone)).sample(5000, random_state=0).time.dt
    assert time.day_of_week.max() == 4
    assert (time.hour.min(), time.hour.max()) == (9, 16)
    assert (time.second == 0).all()


@pytest.mark.parametrize(
    ("days", "keeps"),
    [
        (pd.date_range("2010", periods=120, freq="MS"), lambda t: t.is_month_start),
        (pd.date_range("2010", periods=120, freq="ME"), lambda t: t.is_month_end),
        (pd.date_range("2000", periods=80, freq="QS"), lambda t: t.is_quarter_start),
        (pd.date_range("2020", periods=700, tz="Europe/Paris"), lambda t: t.hour == 0),
        (pd.bdate_range("2020", periods=400), lambda t: t.day_of_week < 5),
    ],
)
def test_days_keep_their_calendar_step(rng, days, keeps):
    drawn = fit(day=days[rng.integers(len(days), size=600)]).sample(3000, random_state=0).day
    assert keeps(drawn.dt).all()
    assert (drawn == drawn.dt.normalize()).all()
    assert drawn.nunique() > 0.8 * len(days)


def test_a_stay_follows_its_start_by_real_gaps(rng):
    start = pd.Timestamp("2021") + pd.to_timedelta(rng.integers(0, 700, 1200), unit="D")
    nights = rng.geometric(0.3, 1200) - 1
    net = fit(
        start=start,
        end=start + pd.to_timedelta(nights, unit="D"),
        cost=80 * nights + rng.normal(0, 9, 1200),
    )
    rows = net.sample(20_000, random_state=0)
    drawn = (rows.end - rows.start).dt.days
    assert drawn.min() == 0
    np.testing.assert_allclose(
        np.bincount(drawn)[:5] / 20_000, np.bincount(nights)[:5] / 1200, atol=0.03
    )
    assert np.median(np.abs(rows.cost - 80 * drawn)) < 12
    assert "start is never after end" in map(str, net.facts_)
    before = net.query("start", given={"end": "2022-01-20"}, random_state=0)
    assert pd.Timestamp("2022-01-16") < before.mean < pd.Timestamp("2022-01-19")


def test_children_see_the_hour_and_hours_can_be_asked_about(rng):
    time = pd.Timestamp("2023") + pd.to_timedelta(rng.integers(0, 200 * 86_400, 3000), unit="s")
    night = (time.hour >= 22) | (time.hour < 6)
    net = fit(time=time, fare=10 + 5 * night + rng.normal(size=3000))
    for hours, mean in [((23, 5), 15), ((9, 17), 10)]:
        given = {"time": Between(*map(dt.time, hours))}
        assert net.query("fare", given=given, random_state=0).mean == pytest.approx(mean, abs=0.25)
    drawn = net.sample(
        500, given={"time": Between(dt.time(8, 30), dt.time(8, 40))}, random_state=0
    ).time
    assert drawn.dt.time.between(dt.time(8, 30), dt.time(8, 40)).all()
    assert drawn.dt.date.nunique() > 150
    with pytest.raises(ValueError, match="'fare' has no times of day"):
        net.sample(given={"fare": Between(dt.time(1), dt.time(2))})


def test_integers_that_spell_dates_and_clock_times_stay_valid(rng):
    days = pd.Timestamp("2023") + pd.to_timedelta(rng.integers(0, 500, 800), unit="D")
    minutes = np.clip(rng.normal(800, 200, 800), 0, 1439).astype(int)
    net = fit(day=days.strftime("%Y%m%d").astype(int), clock=minutes // 60 * 100 + minutes % 60)
    rows = net.sample(3000, random_state=0)
    assert pd.to_datetime(rows.day.astype(str), errors="coerce").notna().all()
    assert (rows.clock % 100 < 60).all()
    assert rows.clock.between(0, 2400).all()
    within = net.sample(500, given={"clock": Between(1250, 1299)}, random_state=0).clock
    assert (within.min(), within.max()) == (1250, 1259)
    valid, invalid = net.score_samples(pd.DataFrame({"day": 20230301, "clock": [1259, 1275]}))
    assert -np.inf < invalid < valid - 10
