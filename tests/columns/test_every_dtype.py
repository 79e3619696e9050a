"""A column of any dtype, in any library, keeps its dtype and its values wherever it goes."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dateutil import tz
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import mixnet

ROWS = 30
POOL = 14  # distinct values at most; that many integers are continuous


def ticks(rng):
    return rng.integers(10**18, 17 * 10**17, POOL)


def small(rng):
    return rng.permutation(100)[:POOL]


def words(rng):
    return [f"é{number:02}" for number in small(rng)]


def moments(rng, unit="ns"):
    return ticks(rng).astype("M8[ns]").astype(f"M8[{unit}]")


def arrow_values(rng, kind):
    types = pa.types
    if types.is_dictionary(kind):
        indices = pa.array(rng.permutation(POOL) % (POOL - 1), kind.index_type)  # one is unused
        levels = arrow_values(rng, kind.value_type)
        return pa.DictionaryArray.from_arrays(indices, levels, ordered=kind.ordered)
    if types.is_timestamp(kind):
        return pa.array(moments(rng, kind.unit)).cast(kind)
    if types.is_date(kind):
        return pa.array(moments(rng, "D")).cast(kind)
    if types.is_time(kind) or types.is_duration(kind):
        day = np.timedelta64(1, "D") // np.timedelta64(1, kind.unit)
        return pa.array((ticks(rng) % day).astype(f"int{kind.bit_width}")).cast(kind)
    if types.is_floating(kind):
        return pa.array((small(rng) / 4).astype(f"float{kind.bit_width}"))
    if types.is_integer(kind):
        return pa.array(small(rng), kind)
    if types.is_boolean(kind):
        return pa.array(small(rng) % 2 == 0)
    if types.is_null(kind):
        return pa.nulls(POOL)
    if "uuid" in str(kind):
        return pa.array([rng.bytes(16) for _ in range(POOL)], kind)
    return pa.array([word.encode() for word in words(rng)], kind)


ARROW_TYPES = [
    *map(pa.type_for_alias, ["null", "bool", "int8", "uint64", "halffloat", "float", "double"]),
    *(pa.string(), pa.large_string(), pa.string_view()),
    *(pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(4)),
    *(pa.date32(), pa.date64(), pa.time32("s"), pa.time64("us"), pa.time64("ns")),
    *(pa.timestamp("s"), pa.timestamp("ns"), pa.duration("ms"), pa.duration("ns")),
    *(pa.timestamp("ns", "Europe/Paris"), pa.timestamp("ms", "+05:30")),
    pa.dictionary(pa.int32(), pa.string()),
    pa.dictionary(pa.int8(), pa.large_string(), ordered=True),
    pa.dictionary(pa.uint8(), pa.int16(), ordered=True),
    pa.dictionary(pa.int16(), pa.timestamp("ns", "UTC")),
    pa.dictionary(pa.int8(), pa.date32(), ordered=True),
    *([pa.uuid(), pa.json_()] if hasattr(pa, "uuid") else []),
]
ZONES = {
    "place": "Europe/Paris",
    "UTC": "UTC",
    "dateutil place": "dateutil/America/St_Johns",
    "dateutil UTC": tz.tzutc(),
    "dateutil offset": tz.tzoffset(None, -12600),
    "dateutil local": tz.tzlocal(),
    "named offset": dt.timezone(dt.timedelta(hours=-3, minutes=-30), "CET"),
}


def zoned(rng, zone):
    return pd.DatetimeIndex(moments(rng)).tz_localize("UTC").tz_convert(zone)


def typed(make, dtype):
    return lambda rng: pd.Series(make(rng)).astype(dtype)


def boxed(make):
    return lambda rng: pd.Series(list(make(rng)), dtype=object)


def categories(make, ordered=False):
    return lambda rng: pd.Categorical.from_codes(
        rng.permutation(POOL) % (POOL - 1), pd.Index(make(rng)), ordered
    )


NUMPY_PANDAS = {
    **{name: typed(small, name) for name in ("int8", "uint64", "float32", "Int16", "Float32")},
    **{name: typed(lambda rng: small(rng) % 2, name) for name in ("bool", "boolean")},
    **{name: typed(words, name) for name in ("object", "str", "string[python]", "string[pyarrow]")},
    "huge": lambda rng: pd.Series(ticks(rng), dtype="Int64"),
    "seconds": lambda rng: moments(rng, "s"),
    "nanoseconds": moments,
    "duration": lambda rng: ticks(rng).astype("m8[ns]"),
    **{f"zone {name}": lambda rng, zone=zone: zoned(rng, zone) for name, zone in ZONES.items()},
    "months": lambda rng: pd.DatetimeIndex(moments(rng)).to_period("M"),
    "quarters": lambda rng: pd.DatetimeIndex(moments(rng)).to_period("Q-JUN"),
    "intervals": lambda rng: pd.IntervalIndex.from_breaks(np.arange(POOL + 1) / 2, "left"),
    "sparse": typed(small, pd.SparseDtype("float64")),
    "sparse zeros": typed(lambda rng: small(rng) * (small(rng) % 2), pd.SparseDtype("float32", 0)),
    "sparse integers": typed(small, pd.SparseDtype("int64", 7)),
    "sparse integers with holes": typed(small, pd.SparseDtype("int64", np.nan)),
    "sparse flags": typed(lambda rng: small(rng) % 2 == 0, pd.SparseDtype(bool)),
    "sparse text": typed(boxed(words), pd.SparseDtype(object)),
    "boxed decimals": boxed(lambda rng: (Decimal(int(n)) / 4 for n in small(rng))),
    "boxed nanoseconds": boxed(lambda rng: pd.DatetimeIndex(moments(rng))),
    "boxed zones": boxed(lambda rng: zoned(rng, "dateutil/Europe/Paris")),
    "boxed ids": boxed(lambda rng: (uuid.UUID(int=int(n)) for n in ticks(rng))),
    "boxed mixture": boxed(lambda rng: [1, True, 1.0, "1", (1, 2), b"1", 2**70] * 2),
    "ordered": categories(words, ordered=True),
    "categories of objects": categories(lambda rng: pd.Index(words(rng), dtype=object)),
    "categories of bytes": categories(typed(small, "uint8")),
    "categories of Arrow text": categories(typed(words, pd.ArrowDtype(pa.string()))),
    "categories of seconds": categories(lambda rng: moments(rng, "s")),
    "categories in a zone": categories(lambda rng: zoned(rng, "dateutil/Europe/Paris")),
}
POLARS = {
    "Int8": pa.int8(),
    "Int128": pa.int64(),
    "Float32": pa.float32(),
    "Boolean": pa.bool_(),
    "Null": pa.null(),
    "Binary": pa.binary(),
    "Date": pa.date32(),
    "Time": pa.time64("ns"),
    "Duration": pa.duration("ns"),
    "Datetime": pa.timestamp("ns", "Europe/Paris"),
    **dict.fromkeys(["String", "Categorical", "Enum"], pa.string()),
}
NUMPY = {
    "int8": lambda rng: small(rng).astype("i1"),
    "float16": lambda rng: small(rng).astype("f2"),
    "bool": lambda rng: small(rng) % 2 == 0,
    "times": moments,
    "text": lambda rng: np.array(words(rng)),
    "objects": lambda rng: np.array([Decimal(int(n)) / 4 for n in small(rng)]),
}
COLUMNS = [
    *(("pandas", name) for name in NUMPY_PANDAS),
    *((library, kind) for kind in ARROW_TYPES for library in ("pandas", "pyarrow")),
    *(("polars", name) for name in POLARS if hasattr(pl, name)),
    *(("numpy", name) for name in NUMPY),
]


def arrow_column(pool, rows):
    """In two chunks. Arrow cannot `take` from every type."""
    cells = [pool[row : row + 1] if row >= 0 else pa.nulls(1, pool.type) for row in rows]
    return pa.chunked_array([pa.concat_arrays(cells[:9]), pa.concat_arrays(cells[9:])])


def make_table(library, name, rng, rows):
    """The pool's values at `rows`, with a hole for -1 where the dtype can hold one."""
    if library == "numpy":
        pool = NUMPY[name](rng)
        if pool.dtype.kind in "fMO":
            pool = np.append(pool, np.array([None], pool.dtype))
        return pool[rows, None]
    if library == "polars":
        series = pl.Series("a", arrow_column(arrow_values(rng, POLARS[name]), rows))
        if name == "Enum":
            return series.cast(pl.Enum([f"é{n:02}" for n in rng.permutation(100)])).to_frame()
        return (
            series.cast(getattr(pl, name)) if name in ("Int128", "Categorical") else series
        ).to_frame()
    if isinstance(name, pa.DataType):
        column = arrow_column(arrow_values(rng, name), rows)
        if library == "pyarrow":
            return pa.table({"a": column})
        return pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(column)})
    pool = pd.Series(NUMPY_PANDAS[name](rng))
    holed = pool.reindex(rows)
    return (
        (holed if holed.dtype == pool.dtype else pool.iloc[rows])
        .to_frame(
            "a",
        )
        .reset_index(drop=True)
    )


def arrow_contents(column):
    """Times as their ticks, since Python's types drop nanoseconds."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        order = column.chunk(0).dictionary.to_pylist() if kind.ordered else None
        return (kind, order), arrow_contents(column.cast(kind.value_type))[1]
    if pa.types.is_temporal(kind):
        column = column.cast(f"int{kind.bit_width}")
    return kind, column.to_pylist()


def contents(table):
    """The column's dtype, and its values with None for the holes, by its own library."""
    if isinstance(table, np.ndarray):
        return table.dtype, [None if pd.isna(value) else value for value in table[:, 0]]
    if isinstance(table, pa.Table):
        return arrow_contents(table["a"])
    if isinstance(table, pl.DataFrame):
        series = table["a"]
        return series.dtype, (
            series.to_physical() if series.dtype.is_temporal() else series
        ).to_list()
    series = table["a"]
    if isinstance(series.dtype, pd.ArrowDtype):
        return arrow_contents(series.array.__arrow_array__())
    if isinstance(series.dtype, pd.DatetimeTZDtype):  # equal zones may print differently
        return series.dtype, [None if pd.isna(time) else time.isoformat() for time in series]
    order = series.cat.categories.tolist() if series.dtype == "category" else None
    return (series.dtype, order), [None if pd.isna(value) else value for value in series]


@pytest.mark.filterwarnings("ignore:.*identifiers")
@pytest.mark.parametrize(("library", "name"), COLUMNS, ids=str)
@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@given(
    seed=st.integers(0, 2**32), distinct=st.integers(1, POOL), holes=st.sampled_from([0, 1, ROWS])
)
@example(seed=0, distinct=POOL, holes=2)
@example(seed=0, distinct=3, holes=ROWS)
def test_a_column_keeps_its_dtype_and_values(
    tmp_path_factory, library, name, seed, distinct, holes
):
    rng = np.random.default_rng(seed)
    rows = rng.permutation(np.where(np.arange(ROWS) < holes, -1, np.arange(ROWS) % distinct))
    table = make_table(library, name, rng, rows)
    dtype, values = contents(table)

    restored = contents(mixnet.decompress(mixnet.compress(table, tolerance=0)))
    assert (restored[0], list(map(repr, restored[1]))) == (dtype, list(map(repr, values)))

    path = tmp_path_factory.getbasetemp() / "every dtype"
    fitted = mixnet.MixNetImputer(random_state=0).fit(table)
    fitted.save(path)
    imputer, empty = mixnet.load(path), all(value is None for value in values)
    filled_dtype, filled = contents(imputer.transform(table))
    assert filled_dtype == dtype
    assert [repr(b) for a, b in zip(values, filled, strict=True) if a is not None] == [
        repr(a) for a in values if a is not None
    ]
    assert empty or all(value is not None for value in filled)

    net = imputer.network_
    drawn = net.sample(8, random_state=0)
    assert contents(drawn) == contents(fitted.network_.sample(8, random_state=0))
    assert contents(drawn)[0] == contents(net.sample(0))[0] == dtype
    assert net.score_samples(drawn).min() > net.score_samples(table).min() - 15
    if str(name) in ("Time", "time64[ns]"):  # a model's levels stop at the microsecond
        values = [ticks and ticks // 1000 * 1000 for ticks in values]
    if "discrete" in net.kinds_.values():
        assert set(contents(drawn)[1]) <= set(values) - {None}
