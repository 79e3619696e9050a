"""Uses an installed mixnet from end to end. With --extras, the optional parts too."""

import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np

import mixnet

assert not {"matplotlib", "click", "typer", "constriction"} & sys.modules.keys()
assert all((files("mixnet") / name).is_file() for name in ("py.typed", "_core/gaussian.pyi"))
mixnet.show_config()

rng = np.random.default_rng(0)
x = rng.normal(size=(600, 3))
x[:, 1] = np.abs(x[:, 0]) + 0.1 * x[:, 1]
x[::20, 0] = np.nan
net = mixnet.MixNet(random_state=0, n_jobs=2).fit(x)
assert [set(edge) for edge in net.edges_] == [{0, 1}], net
assert abs(net.query(1, given={0: -1.0}, random_state=0).mean - 1) < 0.1
assert mixnet.GaussianMixture(random_state=0).fit(x[:, 1:]).n_components_ > 1

with tempfile.TemporaryDirectory() as folder:
    model, data, page = (Path(folder) / name for name in ("model", "rows.xlsx", "report.html"))
    net.save(model)
    assert mixnet.load(model).score(x) == net.score(x)
    if "--extras" in sys.argv:
        penguins = mixnet.datasets.load_penguins()
        assert mixnet.decompress(mixnet.compress(penguins)).equals(penguins)
        penguins.to_excel(data, index=False)
        for command in (
            ["fit", data, "-o", model],
            ["impute", model, data, "-o", data.with_suffix(".csv")],
            ["report", model, data.with_suffix(".csv"), "-o", page],
        ):
            subprocess.run([sys.executable, "-m", "mixnet", *command], check=True)
        assert mixnet.read_table(data.with_suffix(".csv")).notna().all(axis=None)
print("the installed package works")
