import io
import shutil
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import mixnet
from mixnet._cli import main


class Result(NamedTuple):
    status: int
    out: bytes
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.BytesIO(self.out))

    @property
    def error(self):
        """The one line of a refusal."""
        assert self.status != 0
        assert not self.out
        (line,) = self.err.splitlines()
        return line


@pytest.fixture(scope="session")
def table():
    """Row 8 is odd, and rows 3 and 5 have a hole each."""
    rng = np.random.default_rng(0)
    code = rng.integers(3, size=300)
    x = rng.normal(5 * code, 1).round(2)
    table = pd.DataFrame(
        {
            "kind": np.array(["<script>", "a,b", "c"])[code],
            "x": x,
            "y=2x": (2 * x + rng.normal(0, 0.5, 300)).round(2),
        }
    )
    table.loc[7] = "<script>", 0.0, 12.0
    table.loc[2, "kind"] = table.loc[4, "y=2x"] = None
    return table


@pytest.fixture(scope="session")
def net(table):
    edges = [("kind", "x"), ("x", "y=2x")]
    return mixnet.MixNet(edges=edges, random_state=0).fit(table.drop(7))


@pytest.fixture(scope="session")
def originals(tmp_path_factory, table, net):
    folder = tmp_path_factory.mktemp("originals")
    table.to_csv(folder / "data.csv", index=False)
    net.save(folder / "model")
    return folder


@pytest.fixture
def run(originals, tmp_path, monkeypatch, capsysbinary):
    """Runs the program, in a folder that holds `data.csv` and `model`."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(arguments)
        out, err = capsysbinary.readouterr()
        return Result(status, out, err.decode())

    return run
