"""Generated rows and tables for the benchmarks."""

import numpy as np
import pandas as pd


def blobs(n, d, k=20, seed=0):
    """Overlapping Gaussians of different shapes."""
    rng = np.random.default_rng(seed)
    means, shapes = (
        3 * rng.normal(size=(k, d)),
        np.eye(d) + rng.normal(size=(k, d, d)) / (2 * d**0.5),
    )
    labels, x = rng.integers(k, size=n), rng.normal(size=(n, d))
    for c in range(k):
        x[labels == c] = means[c] + x[labels == c] @ shapes[c]
    return x


def network_table(n, d, arities=(), seed=0):
    """Each column follows up to two earlier ones, along a line, a bend or a wave."""
    rng = np.random.default_rng(seed)
    x = np.empty((d, n))
    for j in range(d):
        x[j] = rng.standard_t(6, size=n) * rng.uniform(0.3, 0.8)
        for parent in rng.choice(j, min(j, 2), replace=False):
            x[j] += rng.choice([np.positive, np.abs, np.tanh, np.sin])(1.5 * x[parent])
        x[j] = (x[j] - x[j].mean()) / x[j].std()
    table = pd.DataFrame(x.T, columns=[f"x{j}" for j in range(d)], copy=False)
    for j, arity in zip(rng.choice(d, len(arities), replace=False), arities, strict=True):
        table[f"x{j}"] = pd.qcut(x[j], arity, labels=[f"level{i}" for i in range(arity)])
    return table
