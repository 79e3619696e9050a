import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import mixed_table

import mixnet
from mixnet import MixNet
from mixnet._columns.cells import Cells
from mixnet._columns.frames import Frame, build_frame
from mixnet._saving.schemas import read_storage


def every_dtype(n=60):
    rng = np.random.default_rng(0)
    whole, real = rng.integers(100, size=n), rng.normal(size=n)
    words, holes = rng.choice(["a", "b", "é"], n), rng.random(n) < 0.1
    moments = pd.Series(pd.Timestamp("2021-03-01") + pd.to_timedelta(whole, "h"))
    return pd.DataFrame(
        {
            "float32": real.astype(np.float32),
            "int16": whole.astype(np.int16),
            "uint64": whole.astype(np.uint64),
            "Int64": pd.Series(whole, dtype="Int64").mask(holes),
            "Float64": pd.Series(real, dtype="Float64").mask(holes),
            "bool": whole > 50,
            "boolean": pd.Series(whole > 50, dtype="boolean").mask(holes),
            "object": pd.Series(words, dtype=object).mask(holes, None),
            "string": pd.Series(words, dtype="string").mask(holes),
            "ordered": pd.Categorical(words, ["é", "unused", "b", "a"], ordered=True),
            "naive": moments.astype("datetime64[ns]").mask(holes),
            "zoned": moments.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
            "date": moments.dt.date,
            "duration": pd.to_timedelta(whole, "s").astype("timedelta64[ms]"),
            "empty": np.nan,
        }
    )


def pandas_only():
    table = every_dtype()
    return table.assign(
        bins=pd.cut(table.float32, 3),
        mixed=pd.Series([1, "one", (1, 2)] * 20),
        arrow=table.int16.astype("int32[pyarrow]"),
        month=table.naive.dt.to_period("D"),
    )


TABLES = {
    "pandas": pandas_only,
    "polars": lambda: pl.from_pandas(every_dtype()).with_columns(
        enum=pl.col("object").cast(pl.Enum(["b", "a", "é", "z"]))
    ),
    "pyarrow": lambda: pa.Table.from_pandas(every_dtype()).replace_schema_metadata(),
}


def dtypes(table):
    return table.dtypes.to_dict() if isinstance(table, pd.DataFrame) else table.schema


@pytest.mark.parametrize("library", TABLES)
def test_dtypes_come_back_and_survive_saving(library, tmp_path):
    table = TABLES[library]()
    net = MixNet(max_parents=1, random_state=0).fit(table)
    net.save(tmp_path / "net")
    loaded = mixnet.load(tmp_path / "net")
    for drawn in (net.sample(30, random_state=0), loaded.sample(30, random_state=0), net.sample(0)):
        assert type(drawn) is type(table)
        assert dtypes(drawn) == dtypes(table)
    assert net.score(net.sample(30, random_state=0)) > net.score(table) - 10
    np.testing.assert_array_equal(loaded.score_samples(table), net.score_samples(table))
    assert type(net.explain(table)) is type(table)


@pytest.mark.parametrize("library", TABLES)
def test_the_imputer_keeps_dtypes_and_observed_cells(library):
    table = TABLES[library]()
    filled = mixnet.MixNetImputer(max_parents=1, random_state=0).fit_transform(table)
    assert dtypes(filled) == dtypes(table)
    before, after = (t if library == "pandas" else t.to_pandas() for t in (table, filled))
    assert after.drop(columns="empty").notna().all().all()
    for name in before:
        seen = before[name].notna()
        assert before[name][seen].tolist() == after[name][seen].tolist()


def test_samples_are_in_the_dateutil_zone_of_the_table():
    times = pd.date_range("2024-01-01", periods=200, freq="7h", tz="dateutil/Europe/Paris")
    drawn = MixNet(random_state=0).fit(pd.DataFrame({"t": times})).sample(5, random_state=0).t
    assert drawn.dtype == times.dtype
    assert ((drawn - times[0]) % pd.Timedelta("7h") == pd.Timedelta(0)).all()


@pytest.mark.parametrize(
    ("stored", "name", "hour"),
    [
        ("tzfile('/usr/share/zoneinfo/Asia/Tokyo')", "dateutil/Asia/Tokyo", 9),
        ("tzoffset(None, -3600)", "UTC-01:00", 23),
        ("pytz.FixedOffset(120)", "UTC+02:00", 2),
        ("tzutc()", "UTC", 0),
        ("dateutil/../../secret", "UTC", 0),
    ],
)
def test_the_zones_that_format_1_wrote_are_understood(stored, name, hour):
    storage = read_storage(["datetime64[s]", f"datetime64[s, {stored}]", stored, None, False])
    cells = Cells("t", storage, np.zeros(1, "M8[s]"), np.zeros(1, bool))
    assert storage.zone == name
    assert build_frame(Frame("pandas", [cells])).t[0].hour == hour
    assert pd.Timestamp(0, tz="UTC").tz_convert(name).hour == hour


def test_an_ordered_dictionary_gives_a_range_its_order():
    sizes = pd.Categorical(["S", "L", "M"] * 20, ["S", "M", "L"], ordered=True)
    net = MixNet(random_state=0).fit(pa.table({"size": sizes}))
    drawn = net.sample(50, given={"size": mixnet.Between("S", "M")}, random_state=0)
    assert set(drawn["size"].to_pylist()) == {"S", "M"}


def test_times_within_one_microsecond_are_one_level(tmp_path):
    table = pd.DataFrame({"t": np.array([1, 2, 5000] * 9, "M8[ns]")})
    MixNet(discrete=["t"], random_state=0).fit(table).save(tmp_path / "net")
    shares = np.exp(mixnet.load(tmp_path / "net").score_samples(table[:3]))
    np.testing.assert_allclose(shares, [2 / 3, 2 / 3, 1 / 3], atol=0.1)


@pytest.mark.parametrize("convert", [lambda table: table, pl.from_arrow], ids=["pyarrow", "polars"])
def test_the_row_labels_that_arrow_stores_are_kept_but_not_modelled(convert):
    rows = mixed_table(60)[["x", "y"]].round(2).set_axis(np.arange(60) ** 2)
    rows.loc[4, "x"] = np.nan
    table = convert(pa.Table.from_pandas(rows))
    imputer = mixnet.MixNetImputer(random_state=0).fit(table)
    assert list(imputer.network_.kinds_) == ["x", "y"]
    assert imputer.network_.score(table) == imputer.network_.score(rows)
    assert imputer.transform(table)["__index_level_0__"].equals(table["__index_level_0__"])
    assert mixnet.decompress(mixnet.compress(table)).equals(table)


@pytest.mark.parametrize("fit", TABLES)
@pytest.mark.parametrize("library", TABLES)
def test_a_column_of_holes_is_filled_by_a_model_of_any_library(fit, library):
    names = ["float32", "Int64", "boolean", "object", "ordered", "zoned", "date", "duration"]
    table = TABLES[fit]()
    imputer = mixnet.MixNetImputer(max_parents=0, random_state=0)
    imputer.fit(table[names] if fit == "pandas" else table.select(names))
    holes = pa.table({name: pa.nulls(2) for name in names})
    given = {"pandas": holes.to_pandas(), "polars": pl.from_arrow(holes), "pyarrow": holes}[library]
    filled = imputer.transform(given)
    assert type(filled) is type(given)
    assert (filled if library == "pandas" else filled.to_pandas()).notna().all(axis=None)
    assert imputer.network_.score(filled) < imputer.network_.score(given)


def test_every_library_gives_the_same_model():
    table = mixed_table(200)
    table.loc[::7, "x"] = table.loc[::9, "group"] = None
    expected = MixNet(random_state=0).fit(table).score_samples(table)
    for other in (
        pl.from_pandas(table),
        pa.Table.from_pandas(table),
        table.to_numpy(object),
        table.to_numpy(object).tolist(),
    ):
        np.testing.assert_array_equal(
            MixNet(random_state=0).fit(other).score_samples(other), expected
        )


def test_columns_match_by_label_in_any_order_and_the_table_is_untouched():
    table = mixed_table(200).set_axis([40, 3, 0, 1, 2], axis=1).set_axis(range(500, 700))
    copy = table.copy(deep=True)
    net, shuffled = MixNet(random_state=0).fit(table), table[[2, 40, 0, 3, 1]]
    np.testing.assert_array_equal(net.score_samples(shuffled), net.score_samples(table))
    pd.testing.assert_frame_equal(net.explain(shuffled), net.explain(table)[shuffled.columns])
    assert net.explain(shuffled).index.equals(table.index)
    assert frozenset([40, 3]) in map(frozenset, net.edges_)
    pd.testing.assert_frame_equal(table, copy)


def test_times_score_alike_in_any_unit():
    table = every_dtype()[["naive", "zoned", "duration"]]
    net = MixNet(max_parents=0, random_state=0).fit(table)
    other = table.astype({"naive": "datetime64[s]", "duration": "timedelta64[ns]"}).assign(
        zoned=table.zoned.dt.tz_convert("Asia/Tokyo")
    )
    np.testing.assert_allclose(net.score_samples(other), net.score_samples(table), atol=1e-9)
    week = mixnet.Between(dt.datetime(2021, 3, 2), "2021-03-03")
    assert net.sample(50, given={"naive": week}).naive.between("2021-03-02", "2021-03-03").all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t[:0], "empty"),
        (lambda t: t.drop(columns="x"), r"lacks the columns \['x'\]"),
        (lambda t: t.assign(more=1), r"does not know: \['more'\]"),
        (lambda t: t.rename(columns={"x": "y"}), r"duplicate column labels: \['y'\]"),
        (
            lambda t: t.assign(x=t.x.mask(t.index == 3, np.inf)),
            "'x' has an infinite value in row 3",
        ),
        (
            lambda t: t.assign(x=t.x.astype(object).mask(t.index == 12, "forty")),
            "'x' is numeric in the model, but row 12 holds 'forty'",
        ),
        (lambda t: t.to_numpy(object)[:, :2], "2 features, but MixNet is expecting 5"),
    ],
)
def test_bad_rows_are_named(mixed_net, change, cause):
    with pytest.raises(ValueError, match=cause):
        mixed_net.score_samples(change(mixed_table(20)))


@pytest.mark.parametrize(
    ("table", "error", "cause"),
    [
        (pd.DataFrame(), ValueError, "empty"),
        (pd.DataFrame({"a": [1.0, -np.inf]}), ValueError, "'a' has an infinite value in row 1"),
        (pd.DataFrame({"a": [[1], [2]]}), TypeError, "'a' holds nested"),
        (pl.DataFrame({"a": [[1], [2]]}), TypeError, "'a' holds nested"),
        (pd.DataFrame({"a": [1j, 2]}), ValueError, "'a' has dtype complex"),
        (pl.LazyFrame({"a": [1]}), TypeError, "lazy"),
        ("table.csv", TypeError, "not a str"),
        (np.arange(5.0), ValueError, "Reshape your data"),
    ],
)
def test_a_bad_table_is_named(table, error, cause):
    with pytest.raises(error, match=cause):
        MixNet().fit(table)
