import pandas as pd
import pytest

import mixnet
from mixnet._cli.conditions import parse_tiers


def test_query_by_writes_the_table(run, net):
    found = run("query", "model", "x", "--by", "kind").table
    pd.testing.assert_frame_equal(found, net.table("x", by=["kind"]), check_dtype=False)


def test_probability_prints_one_number(run, net):
    printed = run("probability", "model", "kind=c", "x=10..", "--given", "y=2x=15..").out
    event = {"kind": "c", "x": mixnet.Between(10, None)}
    found = net.probability(event, given={"y=2x": mixnet.Between(15, None)})
    assert float(printed) == pytest.approx(found, rel=1e-5)


def test_given_rows_are_completed(run):
    pd.DataFrame({"x": [0.0, 10.0]}).to_csv("some.csv", index=False)
    rows = run("sample", "model", "--given-rows", "some.csv", "--seed", "0").table
    assert rows["kind"].tolist() == ["<script>", "c"]
    assert "Drop -n" in run("sample", "model", "--given-rows", "some.csv", "-n", "3").error


def test_tiers_set_the_direction_of_an_edge_and_its_confidence(run, table):
    table[["x", "y=2x"]].dropna().to_csv("two.csv", index=False)
    for first, second in (("x", "y=2x"), ("y=2x", "x")):
        run("fit", "two.csv", "-o", "tiered", "--tier", first, "--tier", second)
        assert mixnet.load("tiered").edges_ == [(first, second)]
    found = run("confidence", "tiered", "two.csv", "--resamples", "2").table
    assert found.to_numpy().tolist() == [["y=2x", "x", 1, 1]]


def test_a_tier_may_name_a_column_with_a_comma():
    assert parse_tiers(["a,b, c", "a"], ["a", "a,b", "c"]) == [["a,b", "c"], ["a"]]
    with pytest.raises(ValueError, match="--tier names column 'd'"):
        parse_tiers(["a,d"], ["a"])
