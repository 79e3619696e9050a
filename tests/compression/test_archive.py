"""Old archives decode everywhere, and bad ones are refused."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mixnet import compress, decompress
from mixnet._compression.archive import ARCHIVE
from mixnet._core import variants
from mixnet._saving.container import ArrayWriter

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


@pytest.mark.parametrize("rows", [10**7, 10**12, 2**70])
def test_a_claim_of_many_rows_is_refused_before_allocating(small, rows):
    blob = resealed(small, edit=lambda document: document.update(rows=rows))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="claims to hold more"):
            decompress(blob)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("dtype", "message"), [("<U99999999", "claims to hold more"), ("U99999999", "not valid")]
)
def test_a_claim_of_very_wide_text_is_refused(dtype, message):
    def widen(document):
        document["columns"][0][1][1] = dtype

    with pytest.raises(ValueError, match=message):
        decompress(resealed(compress(np.array([["a"], ["b"]])), edit=widen))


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
