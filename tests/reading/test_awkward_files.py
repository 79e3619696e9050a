"""Public data sets, as their authors saved them."""

from pathlib import Path

import pandas as pd
import pytest

from mixnet import read_table

FOLDER = Path(__file__).parents[2].parent / "shared" / "data" / "awkward"

pytestmark = [
    pytest.mark.skipif(not FOLDER.is_dir(), reason="the data folder is absent"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@pytest.mark.parametrize(
    ("name", "shape", "missing", "numeric"),
    [
        ("bank", (4119, 21), 0, 10),
        ("seoul_bikes", (8760, 14), 0, 10),
        ("horse_colic", (300, 28), 1605, 25),
        ("california_housing", (20640, 10), 207, 9),
        ("air_quality", (9357, 15), 0, 13),
        ("forest_fires", (244, 14), 2, 13),
    ],
)
def test_each_file_reads_without_options(name, shape, missing, numeric):
    table = read_table(FOLDER / f"{name}.csv")
    assert table.shape == shape
    assert table.isna().sum().sum() == missing
    assert table.select_dtypes("number").shape[1] == numeric


def test_seoul_has_the_day_first():
    assert read_table(FOLDER / "seoul_bikes.csv")["Date"][0] == pd.Timestamp(2017, 12, 1)


def test_air_quality_keeps_its_sentinel_unless_told():
    assert read_table(FOLDER / "air_quality.csv")["T"].sum() == pytest.approx(91_495.6)
    assert read_table(FOLDER / "air_quality.csv", missing=-200)["T"].min() == -1.9


@pytest.mark.parametrize(
    ("name", "shape", "label", "top"),
    [
        ("accounting_dash.csv", (12, 3), "discount", [0, 54.5, 83.5, 0]),
        ("ledger_parens.csv", (12, 2), "amount", [-37.25, 44.5]),
        ("money_text_and_numbers.xlsx", (6, 2), "sales", [410, 2000, 120.5, 640.25]),
        ("colon_and_flags.tsv", (10, 3), "2019", [45135, 19295]),
        ("mixed_codes.csv", (40, 3), "ticket", ["QX 7981", "604471"]),
        ("r_row_names.csv", (8, 4), "temp", [19.2, 22.7]),
        ("two_row_survey.csv", (12, 4), "Region", ["South"]),
        ("source_footer_padded.csv", (8, 3), "year", [2010]),
        ("year_month.csv", (36, 2), "month", [pd.Timestamp(2018, 1, 1)]),
        ("single_quotes.csv", (8, 3), "grade", [2, 2, 3]),
        ("backslash_quote.csv", (3, 2), "text", ['a 12" pan, steel']),
        ("plain.arff", (10, 4), "height", [25, 26]),
        ("one_csv.zip", (8, 6), "price", [1249.5]),
    ],
)
def test_each_small_file_reads_without_options(name, shape, label, top):
    table = read_table(FOLDER / "small" / name)
    assert (table.shape, table[label][: len(top)].tolist()) == (shape, top)


def test_forest_fires_names_every_repaired_line():
    with pytest.warns(UserWarning, match="line") as caught:
        table = read_table(FOLDER / "forest_fires.csv")
    messages = " ".join(str(warning.message) for warning in caught)
    for place in ("line 1:", "line 126:", "line 127:", "'14.6 9' on line 171"):
        assert place in messages
    assert set(table["Classes"]) == {"fire", "not fire"}
