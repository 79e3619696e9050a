"""Re-ranks candidate parents by what a fitted node leaves unexplained."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from mixnet._columns.column import Sample
from mixnet._nodes.laws import Categorical, Node, WarpedMixture
from mixnet._parallel import blocks, checkpoint
from mixnet._structure.quick_score import QuickScore
from mixnet._types import BoolArray, FloatArray

_LEVELS = 8  # of a discrete child that get a residual
_FALSE_ALARMS = 0.02  # over all pairs of columns


def _residuals(node: Node, sample: Sample) -> FloatArray:
    """(rows, r) numbers whose mean is zero given any column, if the node is right."""
    if sample.arity(node.child):
        counts = np.bincount(sample.codes(node.child))
        levels = np.argsort(-counts, kind="stable")[: min(_LEVELS, len(counts) - 1)]
    parts = []
    for part in blocks(len(sample), max(64, 2_000_000 // node.law_size)):
        rows = sample.take(part)
        law = node.law(rows)
        if isinstance(law, Categorical):
            seen = rows.codes(node.child)[:, None] == levels
            parts.append(seen - np.exp(law.log_probabilities()[:, levels]))
        else:
            assert isinstance(law, WarpedMixture)
            e = law.normal_scores(rows.target(node.child, law.coordinate))
            parts.append(np.column_stack([e, np.abs(e), np.sin(2 * e)]))
    return np.concatenate(parts)


def _surprise(gram: FloatArray, cross: FloatArray) -> float:
    """-log p of the best of three score tests: linear in the mean, linear in anything, or any."""
    explained = np.linalg.solve(np.linalg.cholesky(gram), cross) ** 2
    best = 0.0
    for block in (explained[:2, :1], explained[:2], explained):
        chance = chdtrc(block.size, block.sum())
        best = max(best, -math.log(chance) if chance > 1e-300 else block.sum() / 2)
    return best


def unexplained(
    node: Node, score: QuickScore, observed: BoolArray, pool: Sequence[int], room: int
) -> list[int]:
    """Up to `room` candidates that significantly predict the residuals, each given those before."""
    pool = [j for j in pool if j not in node.parents and score.spans[j]]
    if not pool or room <= 0 or observed.sum() < 20 or score.sample.arity(node.child) == 1:
        return []
    residuals = _residuals(node, score.sample)
    residuals -= residuals[observed].mean(0)
    residuals *= (observed * np.sqrt(score.sample.dense_weights))[:, None]
    spread = residuals.T @ residuals / score.n + 1e-9 * np.eye(residuals.shape[1])
    residuals = residuals @ np.linalg.inv(np.linalg.cholesky(spread)).T
    members = [*node.parents, *pool]
    index = np.array([f for j in members for f in score.spans[j]])
    ends = np.cumsum([len(score.spans[j]) for j in members])
    spans = {j: slice(end - len(score.spans[j]), end) for j, end in zip(members, ends, strict=True)}
    gram = score.gram[index[:, None], index] + 1e-6 * np.eye(len(index))
    cross = np.vstack([score.features[j] @ residuals for j in members])

    def account_for(j: int) -> None:
        span = spans[j]
        slopes = np.linalg.solve(gram[span, span], gram[span]).T
        cross[:] -= slopes @ cross[span]
        gram[:] -= slopes @ gram[span]

    for j in node.parents:
        account_for(j)
    chosen: list[int] = []
    threshold = score.edge_price - math.log(_FALSE_ALARMS / 3)
    while pool and len(chosen) < room:
        checkpoint()
        surprises = [_surprise(gram[spans[j], spans[j]], cross[spans[j]]) for j in pool]
        if max(surprises) < threshold:
            break
        chosen.append(pool.pop(int(np.argmax(surprises))))
        account_for(chosen[-1])
    return chosen
