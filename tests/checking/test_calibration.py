import io

import numpy as np
import pandas as pd
import pytest

import mixnet
from mixnet._cli import main


def test_new_rows_are_flagged_at_the_stated_rate_where_the_network_overfits(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.integers(12, size=8_600).astype(str) for name in "abc"})
    table["x"] = rng.standard_t(3, len(table))
    edges = [("a", "b"), ("a", "c"), ("b", "c")]
    detector = mixnet.MixNetOutlierDetector(contamination=0.1, edges=edges, random_state=0)
    assert (detector.fit_predict(table[:600]) == -1).mean() == 0.1
    p = detector.p_values(table[600:])
    for alpha in (0.02, 0.1, 0.3):
        assert (p <= alpha).mean() == pytest.approx(alpha, abs=3 * np.sqrt(alpha / 600))
    np.testing.assert_array_equal(detector.predict(table[600:]) == -1, p <= 0.1)
    detector.save(tmp_path / "model")
    np.testing.assert_array_equal(mixnet.load(tmp_path / "model").p_values(table[600:]), p)


def test_outliers_ranks_rows_with_holes_fairly_and_shows_an_id(tmp_path, monkeypatch, capsys):
    """In these units a cell costs 12 nats, so the lowest densities are of complete rows."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(0, 1e5, (400, 3)), columns=["a", "b", "c"])
    monkeypatch.chdir(tmp_path)
    mixnet.MixNet(edges=[], random_state=0).fit(table).save("model")
    table.loc[5], table.loc[6] = [6e5, None, None], 0.0
    table[:8].assign(key=list("stuvwxyz")).to_csv("data.csv", index=False)
    assert main(["outliers", "model", "data.csv", "--id", "key", "--reasons", "3"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert found.loc[0, ["row", "key", "column"]].tolist() == [6, "x", "a"]
    assert found.loc[found["row"] == 7, "column"].isna().tolist() == [True]
    assert found["surprise"].min() >= 1.5
    assert main(["outliers", "model", "data.csv", "--id", "kee"]) == 1
    assert "--id names column 'kee'" in capsys.readouterr().err
