"""Synthetic records, as the judge that docs/data.md describes sees them."""

import runpy
import warnings
from pathlib import Path

import numpy as np
from harness import RECORDS, load_records, options, show
from joblib import Parallel, delayed

import mixnet


def judged(data, judge, name, samples):
    warnings.simplefilter("ignore")
    train, test, columns = load_records(data, name)
    net, verdict = mixnet.MixNet(random_state=0).fit(train), runpy.run_path(judge)["judge"]
    drawn = (net.sample(len(train), holes=True, random_state=seed) for seed in range(samples))
    verdicts = [verdict(train, test, columns, rows) for rows in drawn]
    means = {key: np.mean([v[key] for v in verdicts]) for key in ("auc", "impossible", "copies")}
    return {"table": name, "facts listed": len(net.facts_), **means}


def formatted(row):
    shares = {key: f"{row[key]:.2%}" for key in ("impossible", "copies")}
    return row | {"auc": f"{row['auc']:.3f}"} | shares


if __name__ == "__main__":
    parser = options(__doc__)
    parser.add_argument("--judge", type=Path, required=True, help="the path of judge.py")
    parser.add_argument("--tables", nargs="+", default=RECORDS)
    parser.add_argument("--samples", type=int, default=1, help="tables drawn from each fit")
    parser.add_argument("--workers", type=int, default=1)
    chosen = parser.parse_args()
    rows = Parallel(chosen.workers)(
        delayed(judged)(chosen.data, str(chosen.judge), name, chosen.samples)
        for name in chosen.tables
    )
    mean = {key: np.mean([row[key] for row in rows]) for key in ("auc", "impossible", "copies")}
    show("Synthetic records", [formatted(row) for row in [*rows, {"table": "mean", **mean}]])
