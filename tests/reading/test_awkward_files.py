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


def test_forest_fires_names_every_repaired_line():
    with pytest.warns(UserWarning, match="line") as caught:
        table = read_table(FOLDER / "forest_fires.csv")
    messages = " ".join(str(warning.message) for warning in caught)
    for place in ("line 1:", "line 126:", "line 127:", "'14.6 9' on line 171"):
        assert place in messages
    assert set(table["Classes"]) == {"fire", "not fire"}
