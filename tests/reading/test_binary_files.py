"""Workbooks and Parquet files that other programs wrote."""

import datetime
import io

import openpyxl
import pandas as pd
import pytest

from mixnet import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return io.BytesIO(buffer.getvalue())


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_sheet_keeps_true_numbers_beside_numbers_typed_as_text(decimal):
    day = datetime.datetime(2024, 2, 1)
    file = workbook(data=[["a", "b", "c"], [1.234, "2,5", day]])
    table = read_table(file, decimal=decimal)
    assert table.to_dict("list") == {"a": [1.234], "b": [2.5], "c": [day]}


def test_the_first_sheet_with_a_table_is_read_unless_one_is_named():
    sheets = {"notes": [["Read me"]], "old": [["a", "b"], [1, 2]], "new": [["a", "b"], [3, 4]]}
    with pytest.warns(UserWarning, match="read sheet 'old'"):
        assert read_table(workbook(**sheets))["a"][0] == 1
    assert read_table(workbook(**sheets), sheet="new")["a"][0] == 3
    with pytest.raises(ValueError, match="no sheet 'next'"):
        read_table(workbook(**sheets), sheet="next")


def test_a_formula_without_a_result_is_named():
    with pytest.warns(UserWarning, match="formulas on line 3"):
        table = read_table(workbook(data=[["a", "b"], [1, 2], [3, "=A3*2"]]))
    assert table["b"].isna().tolist() == [False, True]


def test_parquet_keeps_its_types_and_its_named_index():
    frame = pd.DataFrame({"key": ["1", "NA"], "x": pd.array([1, None], "Int8")})
    table = read_table(io.BytesIO(frame.set_index("key").to_parquet()))
    pd.testing.assert_frame_equal(table, frame)


def test_missing_and_text_apply_to_parquet():
    data = pd.DataFrame({"x": [-9, 2], "zip": [10001, 94110]}).to_parquet()
    table = read_table(io.BytesIO(data), missing="-9", text="zip")
    assert table["x"].isna().tolist() == [True, False]
    assert table["zip"].tolist() == ["10001", "94110"]
