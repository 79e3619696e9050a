"""A small file cannot take much time or memory."""

import gzip
import io
import time
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from mixnet import read_table
from mixnet._reading import limits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def quick():
    start = time.process_time()
    yield
    assert time.process_time() - start < 15


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(limits, "_FREE_BYTES", 1 << 20)
    monkeypatch.setattr(limits, "_FREE_CELLS", 100_000)


def read(data):
    return read_table(io.BytesIO(data))


def with_far_cells(value):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "b"], [1, 2]):
        book.active.append(row)
    for place in ("XFD1", "A1048576"):
        book.active[place] = value
        book.active[place].font = openpyxl.styles.Font(bold=True)
    book.save(file)
    return file.getvalue()


def test_far_cells_of_a_sheet_are_ignored_if_empty_and_refused_if_not():
    assert read(with_far_cells(None)).to_dict("list") == {"a": [1], "b": [2]}
    with pytest.raises(ValueError, match="stray cells far from the table"):
        read(with_far_cells("x"))


def test_a_line_of_padding_does_not_widen_the_other_rows():
    assert read(b"a,b\n" + b"1,2\n" * 30_000 + b"," * 20_000).shape == (30_000, 2)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a,b\n" + b"1,2\n" * 30_000 + b"," * 30_000, "line 30002 has 30,001 columns"),
        (b"a,b\n" + b"1,2\n" * 30_000 + b"x," * 20_000, "30,002 rows and 20,000 columns"),
        (b"1," * 999_999 + b"1", "line 1 has 1,000,000 columns"),
        (b"".join(b'{"k%d": 1}\n' % i for i in range(10_000)), "50,000,000 cells"),
        (gzip.compress(b"0" * 10**7, mtime=0) * 200, "unpacks to more than 268,435,456 bytes"),
    ],
    ids=["commas", "ragged", "wide", "keys", "gzip"],
)
def test_a_file_beyond_a_limit_is_refused_with_the_figures(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_delimiters_inside_a_long_cell_are_not_columns():
    assert read(b'a,b\n1,x\n2,y\n3,"' + b"x," * 30_000 + b'"').shape == (3, 2)


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize("name", ["table.csv", "xl/workbook.xml"])
def test_a_zip_is_charged_for_what_it_holds(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, "0" * 10**7)
    with pytest.raises(ValueError, match="unpacks to more than"):
        read(file.getvalue())


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize(
    ("write", "cells", "message"),
    [
        (pyarrow.parquet.write_table, pa.repeat(0, 10**6), "1,000,000 rows"),
        (pyarrow.parquet.write_table, pa.repeat("x" * 1000, 10**4), "unpacks to more than"),
        (pyarrow.feather.write_feather, pa.repeat(False, 10**6), "1,000,000 rows"),
    ],
)
def test_a_typed_file_is_charged_for_what_it_repeats(write, cells, message):
    write(pa.table({"x": cells}), file := io.BytesIO(), compression="zstd")
    with pytest.raises(ValueError, match=message):
        read(file.getvalue())
