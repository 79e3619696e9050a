"""Fuzzes the archive decoder or the model loader. It needs `pip install atheris`.

    python fuzz/files.py archive -max_total_time=300
    python fuzz/files.py model -max_total_time=300

An input picks one of a few sound files and lists edits to it. The edited file is sealed
again, so that it gets past the checksum. It must be refused with a ValueError, or be usable. Other
arguments go to libFuzzer: name the file that a failure leaves, to run that input again.
"""

import copy
import sys
import tempfile
import warnings
from functools import reduce
from operator import getitem
from pathlib import Path

import atheris
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

with atheris.instrument_imports(include=["mixnet"], enable_loader_override=False):
    from mixnet import compress, decompress, load
    from mixnet._compression.archive import ARCHIVE
    from mixnet._saving.container import ArrayWriter
    from mixnet._saving.model_file import MODEL

TESTS = Path(__file__).parents[1] / "tests"
ODD = [
    *(-1, 0, 1, 2, 3, 255, 2**15, 10**6, 2**31, 2**63, 2**70, 0.5, -1e300, 1e-300),
    *(None, True, "", "x", [], {}, [[]], ["float", "nan"], ["tuple"], ["list", 1]),
    *("pandas", "polars", "pyarrow", "numpy", "u1", "i8", "f4", "float128", "<U9", "Enum"),
    *("S999999999", "Sparse[S999999999, 0]", "Time", "Object", "null", "period[D]", "Asia/Tokyo"),
]


def places(value, path=()):
    """The path of every part of a document."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


class Seed:
    def __init__(self, form, content):
        self.form = form
        self.document, reader = form.unpack(content)
        self.arrays = bytes(reader._data)
        self.places, self.parts = list(places(self.document)), {}
        for place in self.places:
            part = reduce(getitem, place, self.document)
            self.parts.setdefault(type(part), []).append(part)

    def edited(self, data):
        document, arrays = copy.deepcopy(self.document), ArrayWriter()
        arrays.data += self.arrays
        for _ in range(data.ConsumeIntInRange(1, 3)):
            if arrays.data and data.ConsumeIntInRange(0, 3) == 0:
                place = data.ConsumeIntInRange(0, len(arrays.data) - 1)
                arrays.data[place] = data.ConsumeIntInRange(0, 255)
                continue
            *path, key = data.PickValueInList(self.places)
            try:
                holder = reduce(getitem, path, document)
                holder[key] = copy.deepcopy(self.replacement(data, holder[key]))
            except (LookupError, TypeError):  # an earlier edit took the place away
                continue
        return self.form.pack(document, arrays)

    def replacement(self, data, old):
        way = data.ConsumeIntInRange(0, 3)
        if way == 0:
            return data.PickValueInList(ODD)
        if way == 1 and isinstance(old, int):
            return old + data.ConsumeIntInRange(-3, 3)
        if way == 1 and isinstance(old, str | list):
            cut = data.ConsumeIntInRange(0, len(old))
            new = data.ConsumeUnicodeNoSurrogates(2) if isinstance(old, str) else old[:1]
            return old[:cut] + new[: data.ConsumeIntInRange(0, 2)] + old[cut + 1 :]
        # The same part of another column or node is the likeliest to get past the checks.
        return data.PickValueInList(self.parts.get(type(old), ODD))


def archives():
    """A small kept one, and a fresh one from each library."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=60).round(2)
    table = pd.DataFrame(
        {
            "x": np.where(x > 1, np.inf, x),
            "count": pd.Series(9 * x).round().astype("Int16").mask(x < -1),
            "time": pd.to_datetime(rng.integers(2**60, size=60), utc=True),
            "level": pd.Categorical(np.where(x > 0, "a", "b"), ordered=True),
            "word": np.where(x > 0.5, "yes", None),
        }
    )
    tables = [
        table.set_index(["word", "count"]),
        pa.Table.from_pandas(table),
        pl.from_pandas(table),
    ]
    fresh = map(compress, [*tables, np.array([["a", "bc"]]), np.array([x, x]).T])
    return [(TESTS / "compression" / "format_2.mixz").read_bytes(), *fresh]


def models():
    return [path.read_bytes() for path in sorted(TESTS.rglob("*.mixnet"))]


def refused(error):
    return isinstance(error, ValueError) and str(error).startswith("cannot open")


def try_archive(content):
    try:
        decompress(content)
    except ValueError as error:
        if not refused(error):
            raise


def try_model(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model").write_bytes(content)
        try:
            model = load(path)
        except ValueError as error:
            if not refused(error):
                raise
            return
    net = getattr(model, "network_", model)
    repr(model)
    net.score_samples(net.sample(3, random_state=0))


def main():
    form, files, use = {
        "archive": (ARCHIVE, archives, try_archive),
        "model": (MODEL, models, try_model),
    }[sys.argv.pop(1)]
    seeds = [Seed(form, content) for content in files()]
    warnings.simplefilter("ignore")

    def one_input(raw):
        data = atheris.FuzzedDataProvider(raw)
        use(data.PickValueInList(seeds).edited(data))

    limits = ["-timeout=15", "-rss_limit_mb=1500", "-max_len=64", "-len_control=0"]
    atheris.Setup([sys.argv[0], *limits, *sys.argv[1:]], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
