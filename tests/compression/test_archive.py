"""Old archives decode everywhere, and bad ones are refused."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mixnet import compress, decompress
from mixnet._compression.alphabet import Alphabet
from mixnet._compression.archive import ARCHIVE
from mixnet._compression.node import FrozenNode, Weights
from mixnet._compression.stream import Reader, Writer
from mixnet._core import variants
from mixnet._saving.container import ArrayWriter, refusing

# Made once from generated rows. It must never be made again: it stands for users' archives.
KEPT = Path(__file__).with_name("format_1.mixz")
DTYPES = {
    "kind": pd.CategoricalDtype(["north", "south", "west"]),
    "x": "float64",
    "curve": "float32",
    "sum": "float64",
    "gain": "int32",
    "count": "Int64",
    "time": "datetime64[ns]",
    "one": "bool",
}


@pytest.fixture(params=variants.runnable_variants())
def variant(request):
    before = variants.current_variant()
    variants.use_variant(request.param)
    yield
    variants.use_variant(before)


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    table = pd.DataFrame({"x": x, "y": x + rng.normal(0, 0.1, 200), "z": np.where(x > 0, "a", "b")})
    return compress(table, tolerance=0.01)


def resealed(blob, edit_words=lambda words: None, edit=lambda document: None, form=ARCHIVE):
    """A changed archive whose digest is right."""
    document, get = ARCHIVE.unpack(blob)
    words, put = get.integers(document["stream"], None), ArrayWriter()
    edit_words(words)
    edit(document)
    return form.pack(document | {"stream": put(words)}, put)


def test_the_kept_archive_of_format_1_decodes_under_every_variant(variant):
    expected = pd.read_csv(KEPT.with_suffix(".csv.xz"), dtype=object).astype(DTYPES)
    pd.testing.assert_frame_equal(decompress(KEPT.read_bytes()), expected, check_exact=True)


def later_dtypes():
    """What the kept archive of format 2 holds: dtypes that format 1 had no names for."""
    ticks = 1_700_000_000_123_456_789 + np.arange(40) ** 2 % 17 * 86_400_000_000_001
    sizes = pa.DictionaryArray.from_arrays(ticks % 2, ["small", "large", "unused"], ordered=True)
    columns = {
        "moment": pa.array(ticks, pa.timestamp("ns", "Asia/Tokyo")),
        "clock": pa.array(ticks % 10**13, pa.time64("ns")),
        "code": pa.array([b"ab", None] * 20, pa.binary(2)),
        "size": sizes,
    }
    table = pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype)
    return table.assign(
        local=pd.to_datetime(ticks, utc=True).tz_convert("dateutil/Europe/Paris"),
        sparse=pd.arrays.SparseArray(ticks % 3 / 2, fill_value=0.5),
        grade=pd.Categorical((ticks % 5).astype("u1")),
        text=pd.array(["x", None] * 20, "string[python]"),
    )


def test_the_kept_archive_of_format_2_decodes():
    table = decompress(KEPT.with_name("format_2.mixz").read_bytes())
    pd.testing.assert_frame_equal(table, later_dtypes(), check_exact=True)


def test_there_is_a_kept_archive_of_every_version():
    versions = {path.read_bytes()[8] for path in KEPT.parent.glob("*.mixz")}
    assert versions == set(range(1, ARCHIVE.version + 1))


def test_an_archive_made_under_one_variant_decodes_under_the_others(variant):
    table = np.random.default_rng(0).normal(size=(301, 3)).cumsum(1).round(2)
    blob = compress(table)
    for name in variants.runnable_variants():
        variants.use_variant(name)
        assert decompress(blob).tobytes() == table.tobytes()


def test_every_changed_byte_and_every_truncation_is_refused(small):
    for place in range(len(small)):
        changed = bytearray(small)
        changed[place] ^= 1 << place % 8
        for damaged in (changed, small[:place]):
            with pytest.raises(ValueError, match="cannot open the archive"):
                decompress(damaged)


def test_a_damaged_stream_under_a_right_digest_never_gives_wrong_values(small):
    expected, rng, refused = decompress(small), np.random.default_rng(0), 0

    def flip(words):
        words[rng.integers(len(words))] ^= 1 << rng.integers(31)

    for _ in range(300):
        try:
            assert decompress(resealed(small, flip)).equals(expected)
        except ValueError:
            refused += 1
    assert refused > 280


def peak_before_refusal(blob, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            decompress(blob)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("rows", [10**7, 10**12, 2**70])
def test_a_claim_of_many_rows_is_refused_before_allocating(small, rows):
    blob = resealed(small, edit=lambda document: document.update(rows=rows))
    assert peak_before_refusal(blob, "claims to hold more") < 10**6


def forged(write, rows, words):
    """One column of integers, whose stream is padded to pay for its claims."""
    stream, put = Writer(), ArrayWriter()
    write(stream)
    start = stream.finish()[:40]
    document = {
        "frame": {"library": "numpy"},
        "rows": rows,
        "columns": [[0, ["int64", "int64", None, None, False], [0, 1, 1, 0]]],
        "check": 0,
        "stream": put(np.pad(start, (0, words - len(start)))),
    }
    return ARCHIVE.pack(document, put)


def column(piles, bins=(), shift=0):
    """What writes a column of these symbols, with a node that finds them equally likely."""

    def write(stream):
        alphabet = Alphabet(True, shift, np.array(piles, int), np.array(bins, int), 0, np.empty(0))
        stream.increasing(np.empty(0, np.uint64))
        alphabet.write(stream)
        if alphabet.size > 1:
            weights = Weights.zeros(1, 0), Weights.zeros(1, alphabet.size)
            FrozenNode(0, (), "plain", *weights).write(stream)
        stream.number(0)

    return write


def listing(count):
    def write(stream):
        stream.number(count)
        stream.bits(np.zeros(1), np.array([64]))
        stream.number(64)

    return write


@pytest.mark.parametrize(
    ("write", "rows"),
    [
        (column([5]), 6_000_000),
        (column([5, 6]), 6_000_000),
        (column([], [5], shift=1), 6_000_000),
        (column([], [5], shift=62), 6_000_000),
        (listing(3_000_000), 3_000_000),
    ],
    ids=["constant", "levels", "one low bit", "many low bits", "listed values"],
)
def test_padding_buys_a_forgery_little_memory(write, rows):
    blob = forged(write, rows, 200_000)
    assert len(blob) < 13_000
    # The table that it claims would take 48 MB.
    assert peak_before_refusal(blob, "cannot open the archive") < 24e6


def test_lists_are_charged_to_the_file_and_not_to_its_inflated_words():
    words = np.zeros(100_000, int)  # as single bytes, they fit in a file of 2,000
    assert len(Reader(words, 2000).naturals(1_000_000)) == 1_000_000
    with pytest.raises(ValueError, match="claims to hold more"), refusing("it"):
        Reader(words, 2000).naturals(2_000_000)


def test_a_small_archive_of_a_large_table_opens():
    table = np.column_stack([np.arange(300_000), np.zeros(300_000, int)])
    blob = compress(table)
    assert table.size > 400 * len(blob)
    assert np.array_equal(decompress(blob), table)


def test_a_claim_of_very_wide_nulls_is_refused():
    def widen(document):
        document["columns"][0][1][1] = "fixed_size_binary[999999999]"

    blob = resealed(compress(pa.table({"a": pa.nulls(2, pa.binary(2))})), edit=widen)
    assert peak_before_refusal(blob, "claims to hold more") < 10**6


@pytest.mark.parametrize(
    ("dtype", "message"), [("<U99999999", "claims to hold more"), ("U99999999", "not valid")]
)
def test_a_claim_of_very_wide_text_is_refused(dtype, message):
    def widen(document):
        document["columns"][0][1][1] = dtype

    with pytest.raises(ValueError, match=message):
        decompress(resealed(compress(np.array([["a"], ["b"]])), edit=widen))


@pytest.mark.parametrize(
    ("library", "native", "zone"),
    [
        ("polars", "Int64", "UTC"),
        ("polars", "Binary", None),
        ("pyarrow", "date32[day]", None),
        ("pandas", "Sparse[" + "a, " * 100_000, None),
    ],
    ids=["a zone on integers", "polars' own error", "Arrow's own error", "a very long name"],
)
def test_a_dtype_that_does_not_fit_its_cells_is_refused(library, native, zone):
    def retype(document):
        document["frame"]["library"] = library
        document["columns"][0][1][1:3] = native, zone

    with pytest.raises(ValueError, match="cannot open the archive"):
        decompress(resealed(compress(pd.DataFrame({"a": [1, 2]})), edit=retype))


@pytest.mark.parametrize("native", ["S99999999", "Sparse[S99999999, 0]", "Sparse[S99999999]"])
def test_a_pandas_column_is_never_padded_to_a_claimed_width(native):
    def retype(document):
        document["columns"][0][1][1] = native

    table = decompress(resealed(compress(pd.DataFrame({"a": [1, 2]})), edit=retype))
    assert table.a.tolist() == [1, 2]


def test_a_later_format_asks_for_an_upgrade(small):
    with pytest.raises(ValueError, match="Upgrade mixnet"):
        decompress(resealed(small, form=replace(ARCHIVE, version=ARCHIVE.version + 1)))


def test_other_things_are_not_archives():
    with pytest.raises(ValueError, match="not a mixnet archive"):
        decompress(b"a,b\n1,2\n")
    with pytest.raises(TypeError, match="bytes of an archive"):
        decompress("table.mixz")


def test_a_missing_extra_says_how_to_install_it(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "constriction", None)
    for call in (lambda: compress(np.ones((1, 1))), lambda: decompress(small)):
        with pytest.raises(ImportError, match=r"pip install 'mixnet-bn\[compress\]'"):
            call()


def test_importing_mixnet_does_not_import_the_coder(tmp_path):
    script = "import sys, mixnet; sys.exit('constriction' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
