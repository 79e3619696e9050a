"""Wrong skeleton edges (extra + missing) on samples of known networks, beside PyBNesian."""

import json

import numpy as np
import pandas as pd
from density_peers import climb, for_pybnesian
from harness import options, show

import mixnet

SEEDS = 10


def nonlinear(n=3000):
    rng = np.random.default_rng(100)
    angle, t, v = rng.uniform(0, 2 * np.pi, n), rng.uniform(-3, 3, n), rng.normal(size=n)
    noise = rng.normal(size=(5, n))
    table = pd.DataFrame(
        {
            "across": np.cos(angle) + 0.05 * noise[0],
            "ring": np.sin(angle) + 0.05 * noise[1],
            "t": t,
            "sine": np.cos(3 * t) + 0.2 * noise[2],
            "spread": noise[3] * (0.2 + np.abs(t)),
            "v": v,
            "band": pd.Categorical(np.where(np.abs(v) + 0.3 * noise[4] > 0.8, "out", "in")),
        }
    )
    return table, [("across", "ring"), ("t", "sine"), ("t", "spread"), ("v", "band")]


def wrong(found, true):
    found, true = ({frozenset(edge) for edge in edges} for edges in (found, true))
    return len(found - true), len(true - found)


def ours(table, true):
    fits = (mixnet.MixNet(random_state=seed, n_jobs=-1).fit(table) for seed in range(SEEDS))
    counts = np.array([wrong(fit.edges_, true) for fit in fits])
    return {
        "MixNet, mean": "{:.1f} + {:.1f}".format(*counts.mean(0)),
        "MixNet, worst": "{} + {}".format(*max(counts, key=sum)),
    }


def main():
    folder = options(__doc__).parse_args().data / "networks"
    known = json.loads((folder / "edges.json").read_text())
    cases = {name: (pd.read_parquet(folder / f"{name}.parquet"), known[name]) for name in known}
    rows = [
        {
            "network": name,
            "edges": len(true),
            "PyBNesian": "{} + {}".format(*wrong(climb(for_pybnesian(table), 0).arcs(), true)),
        }
        | ours(table, true)
        for name, (table, true) in (cases | {"generated, nonlinear": nonlinear()}).items()
    ]
    show("Extra + missing edges", rows)


if __name__ == "__main__":
    main()
