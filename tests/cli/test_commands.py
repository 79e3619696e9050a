import base64
import io
import re
import sys
from inspect import signature
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mixnet


def test_fit_reads_standard_input_and_obeys_its_flags(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("data.csv").read_bytes())))
    result = run("fit", "-", "-o", "new", "--max-parents", "1", "--require", "y=2x", "kind")
    assert (result.status, result.out) == (0, b"")
    assert "from 300 rows of 3 columns" in result.err
    edges = mixnet.load("new").edges_
    assert [parent for parent, child in edges if child == "kind"] == ["y=2x"]


def test_an_ensemble_serves_as_a_model(run):
    run("fit", "data.csv", "-o", "two", "--networks", "2", "--max-parents", "0")
    assert "network 2 of 2" in run("show", "two", "--network", "2").err
    assert "has only 2" in run("show", "two", "--network", "3").error
    assert run("impute", "two", "data.csv").table.notna().all(axis=None)
    assert len(run("outliers", "two", "data.csv").table) == 10


def test_every_option_of_the_reader_is_a_flag(run):
    usage = run("score", "--help").out.decode()
    for name in signature(mixnet.read_table).parameters.keys() - {"path", "model"}:
        assert f"--{name.replace('_', '-')} " in usage


def test_the_readers_flags_reach_it(run, table):
    table.to_csv("coded.csv", index=False, sep=";", decimal=",", na_rep="-999")
    coded = run("score", "model", "coded.csv", "--missing", "-999", "--decimal", ",")
    assert coded.table.equals(run("score", "model", "data.csv").table)


def test_show_gives_each_format(run, net):
    assert b"x (continuous) <- kind\n" in run("show", "model").out
    assert run("show", "model", "--format", "dot").out.decode() == net.to_dot()
    edges = run("show", "model", "--format", "csv").table.set_index(["parent", "child"])
    assert edges["strength"].to_dict() == pytest.approx(net.edge_strengths_)
    run("show", "model", "-o", "graph.svg")
    assert "y=2x" in ElementTree.parse("graph.svg").getroot().itertext()


def test_scores_are_the_librarys(run, net, table):
    result = run("score", "model", "data.csv")
    np.testing.assert_allclose(result.table["log_density"], net.score_samples(table))
    assert f"{net.score(table):.4f}" in result.err
    terms = run("score", "model", "data.csv", "--explain").table
    np.testing.assert_allclose(terms, net.explain(table))


def test_outliers_names_the_spoiled_row_and_cell(run):
    found = run("outliers", "model", "data.csv", "-n", "3", "--reasons", "2").table
    assert found["row"].nunique() == 3
    assert [*found.loc[0, ["row", "column"]], float(found.loc[0, "value"])] == [8, "y=2x", 12]
    assert abs(float(found.loc[0, "expected"])) < 1
    run("outliers", "model", "data.csv", "-n", "1", "--reasons", "3", "-o", "odd.parquet")
    assert {"0.0", "12.0"} <= set(pd.read_parquet("odd.parquet")["value"])


def test_impute_fills_the_holes_and_keeps_the_rest_in_its_order(run, table):
    turned = table[table.columns[::-1]]
    turned.to_csv("turned.csv", index=False)
    result = run("impute", "model", "turned.csv")
    assert "filled 2 of 2" in result.err
    pd.testing.assert_frame_equal(result.table.where(turned.notna()), turned)
    assert result.table.loc[4, "y=2x"] == pytest.approx(2 * table.loc[4, "x"], abs=1)


def test_sample_obeys_its_evidence_and_its_seed(run):
    command = "sample", "model", "-n", "200", "--given", "kind=<script>,c", "--given", "x=1..9"
    rows = run(*command, "--seed", "1").table
    assert (len(rows), set(rows["kind"])) == (200, {"<script>", "c"})
    assert rows["x"].between(1, 9).all()
    assert rows.equals(run(*command, "--seed", "1").table)
    assert not rows.equals(run(*command).table)


def test_a_model_fitted_to_another_kind_of_table_still_samples(run, table):
    for rows in (pl.from_pandas(table[["x"]]), table[["x"]].to_numpy()):
        mixnet.MixNet(random_state=0).fit(rows).save("other")
        assert run("sample", "other", "-n", "4").table.shape == (4, 1)


def test_evidence_reaches_a_parent_and_an_intervention_does_not(run):
    seen, done = (
        run("query", "model", "kind", flag, "x=10").table.set_index("level")["probability"]
        for flag in ("--given", "--do")
    )
    assert seen["c"] > 0.99
    assert done["c"] == pytest.approx(1 / 3, abs=0.07)


def test_a_continuous_query_gives_the_librarys_summary(run, net):
    found = run("query", "model", "x", "--given", "y=2x=3").table.loc[0]
    answer = net.query("x", given={"y=2x": 3}, random_state=0)
    expected = [answer.mean, answer.std, answer.quantile(0.95)]
    assert [*found[["mean", "std", "95%"]]] == pytest.approx(expected)


def test_an_archive_comes_back_within_each_tolerance(run, table):
    run("compress", "data.csv", "-o", "archive", "--tolerance", "x=0", "--tolerance", "0.5")
    back = run("decompress", "archive").table
    pd.testing.assert_frame_equal(back[["kind", "x"]], table[["kind", "x"]])
    assert 0.1 < (back["y=2x"] - table["y=2x"]).abs().max() <= 0.5


def test_the_report_is_self_contained_and_keeps_text_as_text(run, table):
    rows = table[["kind", "x"]].rename(columns={"x": "<i>$x_$"})
    rows.to_csv("rows.csv", index=False)
    mixnet.MixNet(edges=[("kind", "<i>$x_$")], random_state=0).fit(rows).save("a&b")
    page = run("report", "a&b", "rows.csv").out.decode()
    assert "<title>a&amp;b</title>" in page
    assert "&lt;i&gt;$x_$" in page
    assert not re.search("<script|<i>|href=", page)
    pictures = re.findall('src="data:image/svg\\+xml;base64,([^"]*)"', page)
    assert len(pictures) == page.count("src=") == 8
    texts = ("".join(ElementTree.fromstring(base64.b64decode(p)).itertext()) for p in pictures)
    assert sum("<i>$x_$" in text for text in texts) == 7  # the picture of holes shows only `kind`


def test_the_demo_beats_the_independent_model_without_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run("demo")
    text = result.out.decode()
    ours, theirs = re.search(r"mix-net +(\S+)\n +independent columns +(\S+)", text).groups()
    assert float(ours) > float(theirs) + 2
    assert re.search(r"body_mass_g \(continuous\) <- \w", text)
    assert text.count("was expected") == 3
    assert (result.status, result.err) == (0, "")


def test_impute_keeps_integers_days_and_phone_numbers_as_they_were_written(run):
    lines = [f"{i * 7 % 30},2024-01-{i % 28 + 1:02},+44790000{i * 37:04}" for i in range(60)]
    Path("calls.csv").write_text("\n".join(["calls,day,phone", ",,+447900009999", *lines]))
    run("fit", "calls.csv", "-o", "calls")
    _, filled, *others = run("impute", "calls", "calls.csv").out.decode().splitlines()
    assert re.fullmatch(r"\d+,2024-01-\d\d,\+447900009999", filled)
    assert others == lines
