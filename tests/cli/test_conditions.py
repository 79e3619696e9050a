import pandas as pd
import pytest

from mixnet import Between
from mixnet._cli.conditions import parse_conditions
from mixnet._columns.frames import read_frame
from mixnet._columns.kinds import infer_schema

TABLE = pd.DataFrame(
    {
        "a": [0.5, 1.5, 2.5, 3.5],
        "a=b": ["x,y", "1..2", "x", "y"],
        "year": [2007.0, 2008.0, 2007.0, 2008.0],
        "ok": [True, False, True, False],
        "day": pd.date_range("2001-01-01", periods=4, tz="Asia/Tokyo"),
        "wait": pd.to_timedelta([1, 2, 3, 4], "h"),
        7: [0.1, 0.2, 0.3, 0.4],
    }
)
SCHEMA = infer_schema(read_frame(TABLE), {}, set(), True)


@pytest.mark.parametrize(
    ("texts", "meaning"),
    [
        (["a=-1.5"], {"a": -1.5}),
        (["a=-2..-1.5"], {"a": Between(-2, -1.5)}),
        (["a=..3", "7=1e3.."], {"a": Between(None, 3), 7: Between(1000, None)}),
        (["a=b=x,y"], {"a=b": "x,y"}),
        (["a=b=1..2"], {"a=b": "1..2"}),
        (["a=b=y, x"], {"a=b": ["y", "x"]}),
        (["a=b=x,y", "a=b=1..2"], {"a=b": ["x,y", "1..2"]}),
        (["year=2007,2008"], {"year": [2007, 2008]}),
        (["year=2000.."], {"year": Between(2000, None)}),
        (["ok=false"], {"ok": False}),
        (["day=2001-01-02"], {"day": pd.Timestamp("2001-01-01 15:00Z")}),
        (["wait=..90min"], {"wait": Between(None, pd.Timedelta(minutes=90))}),
    ],
)
def test_conditions_mean_what_the_manual_says(texts, meaning):
    assert parse_conditions("--given", texts, SCHEMA) == meaning


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["a"], "takes COLUMN=VALUE"),
        (["b=1"], "names column 'b', but the columns are"),
        (["a=1,5"], "takes a number"),
        (["a=nan"], "takes a number"),
        (["a="], "takes a number"),
        (["day=01/02/03"], "takes a date such as"),
        (["a=1", "a=2"], "twice"),
    ],
)
def test_a_condition_with_no_clear_meaning_is_refused(texts, message):
    with pytest.raises(ValueError, match=message):
        parse_conditions("--given", texts, SCHEMA)
