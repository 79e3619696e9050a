"""The paper's Figure 2 and its two synthetic checks, by ten-fold cross-validation."""

import time
import warnings

import numpy as np
from harness import load, options, show, timed
from joblib import Parallel, delayed
from sklearn.model_selection import KFold

import mixnet

LEARNERS = ["independent_mixtures", "single_gaussian", "pseudo_discrete", "trees", "mix_net"]


def fold(learner, train, test, seed):
    model = getattr(mixnet.paper, learner)(random_state=seed)
    _, seconds = timed(lambda: model.fit(train), time.process_time)
    return model.score(test), seconds, len(model.edges_)


def cross_validate(name, table, learners, workers):
    rows = []
    for learner in learners:
        folds = enumerate(KFold(10).split(table))
        results = Parallel(workers)(
            delayed(fold)(learner, table.iloc[a], table.iloc[b], i) for i, (a, b) in folds
        )
        scores, seconds, edges = np.transpose(results)
        rows.append(
            {
                "table": name,
                "learner": learner,
                "nats a row": f"{scores.mean():.2f} ± {scores.std(ddof=1) / 10**0.5:.2f}",
                "edges": f"{edges.mean():.0f}",
                "fit": f"{seconds.mean():.1f} s",
            }
        )
    return rows


def piecewise_constant(split):
    """Every continuous value redrawn uniformly within its one of 16 equal-count buckets."""
    table, rng = split.whole.copy(), np.random.default_rng(0)
    for name in split.continuous:
        edges = np.quantile(table[name], np.linspace(0, 1, 17))
        bucket = np.searchsorted(edges[1:-1], table[name])
        table[name] = rng.uniform(edges[bucket], edges[bucket + 1])
    return table


def main():
    parser = options(__doc__)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    cells, quasars = (load(args.data, name, jittered=True) for name in ("cells", "quasars"))
    independent = mixnet.paper.independent_mixtures(random_state=0).fit(cells.train)
    cases = [
        ("cells", cells.whole, LEARNERS),
        ("quasars", quasars.whole, LEARNERS),
        ("cells, piecewise constant", piecewise_constant(cells), ["pseudo_discrete", "mix_net"]),
        (
            "cells, independent",
            independent.sample(12_671, random_state=0),
            ["independent_mixtures", "mix_net"],
        ),
    ]
    for case in cases:
        rows = cross_validate(*case, args.workers)
        show("Test log density, mean ± standard error over ten folds, and CPU time a fold", rows)


if __name__ == "__main__":
    main()
