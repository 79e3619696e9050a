"""Workbooks and Parquet files that other programs wrote."""

import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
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


def test_true_numbers_join_amounts_typed_with_a_decimal_comma():
    with pytest.warns(UserWarning, match="€ was dropped"):
        table = read_table(workbook(data=[["a", "b"], [1, 120.5], [2, "1.234,50 €"], [3, 7]]))
    assert table["b"].tolist() == [120.5, 1234.5, 7]


def test_float_noise_is_rounded_away_only_if_the_whole_column_has_a_step():
    cents = [0.1 + 0.7, 1234.56 - 1234.5, 0.1 + 0.2 - 0.3, 19.99 * 3, 250.0]
    fine = [0.06 + 2**-50, 1 / 8**5, 0.5, 1.0, 2.0]
    table = read_table(workbook(data=[["cents", "fine"], *zip(cents, fine, strict=True)]))
    assert table["cents"].tolist() == [0.8, 0.06, 0, 59.97, 250]
    assert table["fine"][0] > 0.06


def test_a_sheets_escapes_are_decoded_once():
    table = read_table(
        workbook(data=[["a", "b"], ["x_x000D_y", "_x005F_x000D_"], ["z_x000D_", "c"]])
    )
    assert table.to_dict("list") == {"a": ["x\ry", "z"], "b": ["_x000D_", "c"]}


def test_an_error_cell_is_named_by_its_row_in_the_sheet():
    with pytest.warns(UserWarning, match="'#DIV/0!' on line 3 was read as missing"):
        read_table(workbook(data=[["a", "b"], [1, 2], [3, "#DIV/0!"]]))


def test_xls_is_read():
    xlwt = pytest.importorskip("xlwt")
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, day = book.add_sheet("data"), datetime.datetime(2024, 2, 1)
    for j, (label, value) in enumerate({"name": "é", "n": 3, "x": 1.234, "day": day}.items()):
        sheet.write(0, j, label)
        sheet.write(1, j, value, xlwt.easyxf(num_format_str="D-MMM-YY" if j == 3 else "General"))
    book.save(file)
    table = read_table(io.BytesIO(file.getvalue()))
    assert table.to_dict("list") == {"name": ["é"], "n": [3], "x": [1.234], "day": [day]}
    assert table["n"].dtype == "int64"


def test_ods_is_read():
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(kind, attributes="", text=""):
        start = f'<table:table-cell office:value-type="{kind}" {attributes}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    rows = row(cell("string", text="x"), cell("string", text="day")) + row(
        cell("float", 'office:value="2.5"'), cell("date", 'office:date-value="2024-02-01"')
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    table = read_table(io.BytesIO(file.getvalue()))
    assert table.to_dict("list") == {"x": [2.5], "day": [datetime.datetime(2024, 2, 1)]}


def test_an_index_that_pyarrow_stored_is_not_a_column():
    table, file = pa.table(pd.DataFrame({"x": [1.5, 2.5, 3.5]}, index=[7, 3, 4])), io.BytesIO()
    pyarrow.parquet.write_table(table, file)
    assert list(read_table(io.BytesIO(file.getvalue()))) == ["x"]
    pyarrow.parquet.write_table(table.replace_schema_metadata(), file := io.BytesIO())
    with pytest.warns(UserWarning, match="skipped column '__index_level_0__'"):
        assert list(read_table(io.BytesIO(file.getvalue()))) == ["x"]


def test_parquet_keeps_its_types_and_its_named_index():
    frame = pd.DataFrame({"key": ["1", "NA"], "x": pd.array([1, None], "Int8")})
    table = read_table(io.BytesIO(frame.set_index("key").to_parquet()))
    pd.testing.assert_frame_equal(table, frame)


def test_parquet_keeps_the_order_of_categories_through_many_rows():
    sizes = pd.Categorical(["low"] * 3000 + ["high"] * 3000, ["low", "mid", "high"], ordered=True)
    frame = pd.DataFrame({"size": sizes, "x": range(6000)})
    pd.testing.assert_frame_equal(read_table(io.BytesIO(frame.to_parquet())), frame)


def test_missing_and_text_apply_to_parquet():
    data = pd.DataFrame({"x": [-9, 2], "zip": [10001, 94110]}).to_parquet()
    table = read_table(io.BytesIO(data), missing="-9", text="zip")
    assert table["x"].isna().tolist() == [True, False]
    assert table["zip"].tolist() == ["10001", "94110"]
