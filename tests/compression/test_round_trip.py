"""What goes into an archive comes back: exactly, or within its tolerance."""

import datetime as dt
import io
import lzma
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mixnet import compress, decompress

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=80)
shapes = st.tuples(st.integers(1, 45), st.integers(1, 2))
floats = st.sampled_from(["f2", "f4", "f8"])
integers = st.sampled_from(["i1", "u1", "i2", "u4", "i8", "u8"])


def through(table, **options):
    return decompress(compress(table, **options))


def assert_within(given, restored, tolerance):
    """In exact arithmetic. Infinities, NaN and -0.0 must keep their bits."""
    assert (restored.dtype, restored.shape) == (given.dtype, given.shape)
    special = ~np.isfinite(given) | (given == 0) & np.signbit(given)
    assert restored[special].tobytes() == given[special].tobytes()
    pairs = zip(given[~special].tolist(), restored[~special].tolist(), strict=True)
    assert all(abs(Fraction(a) - Fraction(b)) <= tolerance for a, b in pairs)


@seeded
@given(arrays.arrays(floats | integers | st.sampled_from(["?", "M8[ns]", "m8[s]"]), shapes))
def test_a_tolerance_of_zero_keeps_every_bit(table):
    restored = through(table, tolerance=0)
    assert (restored.dtype, restored.tobytes()) == (table.dtype, table.tobytes())


@seeded
@given(
    arrays.arrays(floats | integers, shapes, fill=st.nothing()),
    st.floats(0, 1e308) | st.floats(1e-4, 300),
)
def test_any_numbers_keep_any_tolerance(table, tolerance):
    restored = through(table, tolerance=dict.fromkeys(range(table.shape[1]), tolerance))
    assert_within(table, restored, tolerance)


@settings(seeded, max_examples=20)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(50, 400),
    dtype=st.sampled_from(["f4", "f8"]),
    decimals=st.integers(0, 9),
    centre=st.sampled_from([0, -3, 1e4]),
    tolerance=st.sampled_from([0, 1e-7, 1e-3, 0.005, 0.01, 0.5, 40]),
)
def test_learned_networks_keep_the_tolerance(seed, n, dtype, decimals, centre, tolerance):
    rng = np.random.default_rng(seed)
    x = rng.standard_t(2, n)
    table = np.column_stack([x, np.maximum(x + rng.normal(0, 0.1, n), 0), x > 0])
    table = np.round(table + centre, decimals).astype(dtype)
    table.flat[rng.choice(table.size, 6)] = np.nan, np.inf, -np.inf, -0.0, 1e38, -1e-30
    assert_within(table, through(table, tolerance=tolerance), tolerance)


@seeded
@given(
    st.lists(
        st.none() | st.text("aé\0\ud800") | st.integers() | st.booleans() | st.binary(), min_size=1
    )
)
def test_any_objects_come_back_as_they_were(values):
    restored = through(pd.DataFrame({"a": pd.Series(values, dtype=object)}))["a"]
    assert list(map(repr, restored)) == list(map(repr, values))


def awkward_frame(n):
    rng = np.random.default_rng(0)
    holes = np.arange(n) % 5 == 1
    times = pd.Series(rng.integers(0, 2**61, n).astype("M8[ns]")).mask(holes)
    return pd.DataFrame(
        {
            "price": np.where(holes, np.nan, rng.lognormal(3, 1, n).round(2)),
            "single": rng.normal(20, 3, n).round(1).astype("f4"),
            "thirds": rng.integers(0, 90, n) / 3,
            "hash": rng.integers(0, 2**64, n, np.uint64),
            "huge": 2**62 + rng.integers(0, 1000, n),
            "count": pd.Series(rng.poisson(9, n), dtype="Int16").mask(holes),
            "flag": pd.Series(rng.random(n) < 0.3, dtype="boolean").mask(holes),
            "time": times,
            "local": times.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
            "wait": pd.to_timedelta(rng.integers(0, 99, n), "s"),
            "grade": pd.Categorical(rng.choice(["a", "c"], n), ["c", "b", "a"], ordered=True),
            "text": pd.Series([f"ré {i}" for i in rng.permutation(n)], dtype="string").mask(holes),
            "constant": np.pi,
            "empty": np.nan,
        }
    )


@pytest.mark.parametrize("n", [1, 300])
def test_a_pandas_frame_comes_back_exactly_by_default(n):
    table = awkward_frame(n)
    pd.testing.assert_frame_equal(through(table), table, check_exact=True)


def test_polars_and_pyarrow_tables_come_back_and_tell_nan_from_null():
    table = pl.from_pandas(awkward_frame(40)).with_columns(
        both=pl.Series([None, float("nan"), 1.5, 2.0] * 10),
        day=pl.Series([dt.date(2020, 2, 29), None] * 20),
    )
    polars.testing.assert_frame_equal(through(table), table, check_exact=True)
    arrow = table.drop("grade").to_arrow()
    restored = through(arrow)
    assert restored.schema == arrow.schema
    polars.testing.assert_frame_equal(
        pl.from_arrow(restored), table.drop("grade"), check_exact=True
    )


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(9, 3, -2, name="row"),
        pd.Index([7, 2, 5]),
        pd.Index([np.pi, np.e, 1 / 7], name=3),
        pd.Index(["x", "y", "z"], name="key"),
        pd.to_datetime(["2020-01-01", "2021-05-05", "1999-01-01"]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["outer", None]),
    ],
)
def test_the_labels_of_rows_and_columns_come_back(labels):
    table = pd.DataFrame(np.arange(9).reshape(3, 3), labels, labels)
    pd.testing.assert_frame_equal(through(table, tolerance=5), table, check_exact=True)


def test_objects_that_are_equal_but_not_alike_stay_apart():
    columns = {"a": [1, 1.0, True], "b": [Decimal("0.10"), Decimal("0.1"), 2**60 + 1]}
    restored = through(pd.DataFrame(columns, dtype=object))
    assert repr(restored.to_dict("list")) == repr(columns)


@pytest.mark.parametrize("dtype", ["U9", "S2", object])
def test_an_array_of_text_keeps_its_dtype(dtype):
    table = np.array([["a", "bc"], ["", "a"]], dtype)
    np.testing.assert_array_equal(through(table), table, strict=True)


def test_far_outliers_neither_hide_the_step_nor_cost_much():
    table = np.random.default_rng(0).normal(9, 1, (2000, 1)).round(2)
    clean = len(compress(table))
    table[:4, 0] = 1e300, -1e12, 123456.789012, np.inf
    blob = compress(table)
    assert decompress(blob).tobytes() == table.tobytes()
    assert len(blob) < clean + 120


def test_a_child_costs_about_its_conditional_entropy():
    rng, n = np.random.default_rng(0), 20_000
    x = rng.normal(size=n)
    table = np.column_stack([x, x**2 + rng.normal(0, 0.1, n)])
    blob = compress(table, tolerance=0.005)
    entropy = np.log2(np.sqrt(2 * np.pi * np.e) * np.array([1, 0.1]) / 0.01).sum()
    assert entropy < 8 * len(blob) / n < 1.06 * entropy
    assert np.abs(decompress(blob) - table).max() <= 0.005


def test_counters_and_constants_take_less_than_xz():
    table = np.column_stack([np.arange(30_000), np.full(30_000, 7)])
    blob = compress(table)
    assert np.array_equal(decompress(blob), table)
    assert len(blob) < len(lzma.compress(table.T.tobytes())) / 4


def test_a_column_without_a_step_asks_for_a_tolerance():
    table = pd.DataFrame({"age": np.arange(40.0), "mass": np.random.default_rng(0).random(40)})
    with pytest.raises(ValueError, match="'mass' has no recording step, so it needs a tolerance"):
        compress(table, tolerance={"age": 1})


@pytest.mark.parametrize(
    ("tolerance", "error", "message"),
    [
        (-1, ValueError, "at least 0"),
        (np.nan, ValueError, "finite"),
        ("0.1", TypeError, "must be a number"),
        ({"a": True}, TypeError, "column 'a' must be a number"),
        ({"c": 1}, ValueError, "does not have"),
        ({"b": 1}, ValueError, "not numeric"),
    ],
)
def test_a_bad_tolerance_is_refused(tolerance, error, message):
    with pytest.raises(error, match=message):
        compress(pd.DataFrame({"a": [1.5], "b": ["x"]}), tolerance=tolerance)


@pytest.mark.parametrize(
    "table",
    [
        pa.table({"a": [Decimal("1.10")]}),
        pl.DataFrame({"a": [Decimal("1.10")]}),
        pa.table({"a": pa.array([-(2**63), 5], pa.timestamp("ns"))}),  # NumPy's NaT
        pa.table({"a": pa.array([1, 2]).cast(pa.date64(), safe=False)}),  # not at midnight
        pd.DataFrame({"a": pd.Series([np.datetime64(1, "ns"), "x"], dtype=object)}),
    ],
)
def test_a_column_that_would_change_is_refused(table):
    with pytest.raises(TypeError, match=r"column 'a' has dtype .* cannot give back"):
        compress(table)


def test_an_archive_keeps_nanoseconds():
    times = pd.to_datetime(np.random.default_rng(0).integers(10**18, 2 * 10**18, 200))
    table = pd.DataFrame({"t": pd.Series(times).astype("timestamp[ns][pyarrow]")})
    assert through(table).equals(table)


def test_an_archive_takes_arrow_text():
    table = pd.read_csv(io.StringIO("a,b\n" + "x,1\ny,2\n" * 30), dtype_backend="pyarrow")
    assert through(table).equals(table)


def test_keys_are_read_back_across_the_parts_of_a_long_table():
    rng, n = np.random.default_rng(0), 70_000
    wide = np.where(rng.random(n) < 0.5, 7, rng.integers(2**55, size=n))
    table = np.column_stack([wide, np.abs(wide).cumsum() % 2**40, (wide % 9).cumsum()])
    table[0, 2] = -(2**63)  # so that every other value of this column is listed
    assert np.array_equal(through(table), table)
