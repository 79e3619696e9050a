"""JSON Lines, ARFF, Feather, Stata and zip archives, and the formats that are only named."""

import bz2
import gzip
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

from mixnet import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ARFF = """% a comment
@RELATION 'odd pots'
@attribute 'the colour' {'dark, red',blue}
@attribute grade {1,2}
@ATTRIBUTE height REAL
@attribute note string
@attribute made date "dd/MM/yyyy"
@data
'dark, red', 2, 1.234, 'it\\'s', "01/02/2024"
% another
blue,?,?,?,?
{1 2, 3 "a b", 4 03/02/2024}
"""


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(data), **options)


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_json_lines_keep_their_types_and_spread_nested_objects():
    table = read(
        '{"zip": "10001", "x": 1.234, "ok": true, "at": {"day": "2024-02-01"}}\n\n'
        '{"x": -9, "zip": "NA", "ok": null, "tags": ["a"], "n": 9007199254740993}\n',
        missing=-9,
    )
    assert cells(table) == {
        "zip": ["10001", "NA"],
        "x": [1.234, None],
        "ok": [True, None],
        "at.day": [pd.Timestamp(2024, 2, 1), None],
        "tags": [None, '["a"]'],
        "n": [None, 9007199254740993],
    }


def test_arff_is_read_as_its_header_declares():
    assert cells(read(ARFF)) == {
        "the colour": ["dark, red", "blue", "dark, red"],
        "grade": ["2", None, "2"],
        "height": [1.234, None, 0],
        "note": ["it's", None, "a b"],
        "made": [pd.Timestamp(2024, 2, 1), None, pd.Timestamp(2024, 2, 3)],
    }


@pytest.mark.parametrize(
    "write",
    [
        pd.DataFrame.to_feather,
        *(
            lambda table, file, v=version: table.to_stata(file, write_index=False, version=v)
            for version in (114, 118)
        ),
    ],
)
def test_feather_and_stata_keep_their_types(write):
    table = pd.DataFrame(
        {
            "zip": ["10001", None],
            "x": [np.nan, 1.234],
            "size": pd.Categorical(["big", "small"]),
            "day": pd.to_datetime(["2024-02-01", "2024-02-02"]),
        }
    )
    write(table, file := io.BytesIO())
    assert cells(read(file.getvalue())) == cells(table)


def test_a_zip_of_one_table_is_that_table():
    files = {"d/": "", "d/t.csv.gz": gzip.compress(b"a,b\n1,2\n"), "__MACOSX/d/._t.csv.gz": "x"}
    assert cells(read(zipped(files))) == {"a": [1], "b": [2]}
    with pytest.warns(UserWarning, match=r"and not \['README.txt'\]"):
        assert cells(read(zipped(files | {"README.txt": "x"}))) == {"a": [1], "b": [2]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1}\n{"a": \n', "line 2 is not a whole JSON object"),
        ('{"a": 1}\n[2]\n', "line 2 is not a whole JSON object"),
        ('// rows\n{"a": 1, "b": 2}\n', "line 1 is not a whole JSON object"),
        ('[{"a": 1}, {"a": 2}]', "one JSON document"),
        ('{\n "a": [1, 2]\n}', "one JSON document"),
        ('{"a": {"0": 1, "1": 2}}', "one JSON document"),
        (ARFF + "blue,1\n", "line 13 .* does not fit the 5 attributes"),
        (ARFF + "{7 1}\n", "line 13 .* does not fit"),
        (ARFF.replace("string", "relational"), "line 6 .* is not an @attribute"),
        (zipped({"a.csv": "x", "b.csv": "y"}), r"one table, but it holds \['a.csv', 'b.csv'\]"),
        (zipped({"word/document.xml": ""}), "a Word document"),
        (bz2.compress(b"a,b\n1,2\n"), "bzip2"),
        (pickle.dumps([1]), "a Python pickle"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "an R data file"),
        (b"$FL2@(#) SPSS", "an SPSS file"),
        (b"SQLite format 3\0", "an SQLite database"),
        ("<!DOCTYPE html>\n<table>", "an HTML page"),
        ('<?xml version="1.0"?>\n<rows/>', "an XML document"),
        (b"ARROW1\0\0 and no more", "Feather or Arrow file is damaged"),
        (b"<stata_dta> and no more", "Stata file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_is_not_read_says_what_it_is(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("label", ["ORC", "CDF", "BZh", "PK", "[id]", "{a}", "@relation_id"])
def test_a_label_like_a_signature_does_not_hide_a_csv_file(label):
    assert list(read(f"{label},b\n1,2\n")) == [label, "b"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("write", ["to_parquet", "to_feather", "to_stata"])
def test_a_file_with_a_spoiled_byte_is_read_or_refused_as_a_value_error(write):
    getattr(pd.DataFrame({"x": [1.5, 2], "k": pd.Categorical(["a", "b"])}), write)(
        file := io.BytesIO()
    )
    whole, refused = file.getvalue(), 0
    for place in range(8, len(whole), len(whole) // 40):
        try:
            read(whole[:place] + b"\xff" + whole[place + 1 :])
        except ValueError:
            refused += 1
    assert refused
