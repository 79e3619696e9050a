"""What we write is safe to open, and reads back."""

import csv
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from mixnet import read_table
from mixnet._reading.write import write_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RISKY = ["=1+1", "+cmd", "-x", "@SUM(A1)", "'=quoted"]


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "=label": [*RISKY, None],
            "note": ['a "b", c', "two\nlines", "é;ü", "tab\there", "'tis", None],
            "x": [-0.1 - 0.2, 1e-300, np.inf, 1.234, -5, np.nan],
            "thousandths": [1.234, 2.345, 3.456, 4.567, 5.678, np.nan],
            "big": pd.array([2**53 + 1, -2, 3, 4, 5, None], "Int64"),
            "flag": pd.array([True, False, True, True, False, None], "boolean"),
            "day": pd.to_datetime(["2024-02-01", "1850-03-04"] * 2 + [None] * 2).as_unit("us"),
            "at": pd.to_datetime(["2024-02-01 10:00:00.000001Z"] * 5 + [None]).as_unit("us"),
        }
    )


@pytest.mark.parametrize("name", ["t.csv", "t.TSV", "t.parquet", "t.xlsx", "t.csv.gz", "t.xlsx.gz"])
def test_a_written_table_reads_back_exactly(frame, tmp_path, name):
    write_table(frame, tmp_path / name)
    pd.testing.assert_frame_equal(read_table(tmp_path / name), frame, check_exact=True)


def test_a_single_column_whose_text_holds_delimiters_stays_one(tmp_path):
    write_table(pd.DataFrame({"tags": ["a;b", "c;d"]}), tmp_path / "t.csv")
    assert read_table(tmp_path / "t.csv").to_dict("list") == {"tags": ["a;b", "c;d"]}


def test_csv_text_is_disarmed_and_negative_numbers_are_not(frame, tmp_path):
    write_table(frame.astype({"=label": "category"}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[0] for row in rows[:6]] == [f"'{text}" for text in ["=label", *RISKY]]
    assert rows[5][2] == "-5.0"


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers(frame, tmp_path):
    write_table(frame, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    cells = [(cell.value, cell.data_type) for cell in sheet["A"][:6]]
    assert cells == [(text, "s") for text in ["=label", *RISKY]]
    assert (sheet["C6"].value, sheet["C6"].data_type) == (-5, "n")


@pytest.mark.parametrize(
    "dtype",
    [
        object,
        "string[pyarrow]",
        pd.ArrowDtype(pa.string()),
        pd.ArrowDtype(pa.large_string()),
        pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())),
        pd.SparseDtype(object),
    ],
    ids=str,
)
def test_text_is_disarmed_and_quoted_whatever_holds_it(dtype, capsysbinary):
    cells = pd.Series(["=1+1", "x;=1+1;y", "x\t=1", "plain"]).astype(object).astype(dtype)
    write_table(pd.DataFrame({"n": range(4), "a;=1": cells}), None)
    expected = b'n,"a;=1"\n0,\'=1+1\n1,"x;=1+1;y"\n2,"x\t=1"\n3,plain\n'
    assert capsysbinary.readouterr().out == expected


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.xlsx"])
def test_text_that_looks_like_an_escape_or_a_quote_reads_back(tmp_path, name):
    texts = ["a\uffffb", "\ufffe", "_x000D_", "_x005F_x000a_", "_x0041_x0042_", 'a\\"b', "c,=1"]
    table = pd.DataFrame({"a\uffff": texts, "quoted": [f"'{i}'" for i in range(7)]})
    write_table(table, tmp_path / name)
    pd.testing.assert_frame_equal(read_table(tmp_path / name), table)


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64", "category", object])
def test_whole_numbers_with_holes_have_no_point(dtype, capsysbinary):
    table = pd.DataFrame({"n": [3.0, np.nan, -12.0], "x": [1.0, 2.5, np.nan]}).astype(dtype)
    write_table(table, None)
    assert capsysbinary.readouterr().out == b"n,x\n3,1.0\n,2.5\n-12,\n"


def test_no_path_means_csv_on_standard_output(capsysbinary):
    write_table(pd.DataFrame({"é": [1, -2]}, index=[5, 6]), None)
    assert capsysbinary.readouterr().out == '"é"\n1\n-2\n'.encode()


def test_gz_compresses_the_format_before_it(tmp_path):
    write_table(pd.DataFrame({"a": [1], "b": [2]}), tmp_path / "t.tsv.gz")
    assert gzip.decompress((tmp_path / "t.tsv.gz").read_bytes()) == b"a\tb\n1\t2\n"


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("t.json", ["a"], "cannot tell the format"),
        ("t.xlsx", ["bell\a"], "control characters"),
        ("t.parquet", ["a", 1], "Parquet cannot hold"),
    ],
)
def test_a_refused_table_leaves_the_old_file_alone(tmp_path, name, cells, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        write_table(pd.DataFrame({"x": cells}), tmp_path / name)
    assert (tmp_path / name).read_text() == "old"
