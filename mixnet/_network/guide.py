"""One mixture over all the columns. It only proposes values; the network then weighs them.

A node cannot see the evidence below it. A joint mixture can: any cells given any others are a
mixture in closed form.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixnet._columns.column import Rows
from mixnet._core import gaussian, nodes, sweep
from mixnet._mixture.value import Mixture
from mixnet._network.compiled import Facts
from mixnet._nodes.laws import Categorical, WarpedMixture
from mixnet._types import BoolArray, FloatArray, IndexArray
from mixnet._value import Value

_OBSERVED, _WANTED, _IGNORED = range(3)


@dataclass(frozen=True, eq=False)
class Guide(Value):
    mixture: Mixture  # over the continuous columns' normal coordinates, in the columns' order
    levels: tuple[FloatArray, ...]  # a column's (levels, k) probabilities; empty if continuous

    @cached_property
    def continuous(self) -> list[int]:
        return [j for j, table in enumerate(self.levels) if not len(table)]

    @cached_property
    def precisions(self) -> FloatArray:
        return np.asarray(np.linalg.inv(self.mixture.covariances), np.float64)

    @cached_property
    def log_weights(self) -> FloatArray:
        return np.log(self.mixture.weights) - np.linalg.slogdet(self.mixture.covariances)[1] / 2  # type: ignore[no-any-return]


class Proposer:
    """The guide given some rows' observed cells, and then each value drawn for their particles.

    The wanted cells must be visited in the given `order` of the columns.
    """

    def __init__(
        self, guide: Guide, rows: Rows, wanted: BoolArray, order: list[int], particles: int
    ) -> None:
        self._guide, self._rows = guide, rows
        continuous = [j for j in order if not rows.arity(j)]
        axes = np.searchsorted(guide.continuous, continuous)
        roles = np.where(wanted, _WANTED, np.where(np.isnan(rows.values), _IGNORED, _OBSERVED))
        logits, self._steps = gaussian.condition_partly(
            guide.mixture.means.take(axes, 1),
            guide.precisions.take(axes, 1).take(axes, 2),
            np.ascontiguousarray(rows.coordinates(continuous, "normal").T),
            np.ascontiguousarray(roles[continuous].T, np.uint8),
        )
        logits += guide.log_weights
        for j, table in enumerate(guide.levels):
            if len(table):
                seen = np.flatnonzero(roles[j] == _OBSERVED)
                logits[seen] += np.log(table)[rows.values[j, seen].astype(np.int64)]
        self._logits = np.repeat(logits[:, :, None], particles, axis=2)  # (rows, k, particles)
        self._drawn = np.zeros((len(rows), self._steps.shape[1], particles))
        self._visited = np.zeros(len(rows), np.int64)

    def law(self, j: int, index: IndexArray) -> Categorical | WarpedMixture:
        """Column j's distribution in every particle of the rows `index`."""
        logits = np.ascontiguousarray(self._logits[index].transpose(0, 2, 1))
        count, particles, k = logits.shape
        if len(table := self._guide.levels[j]):
            flat = logits.reshape(-1, k)
            shares = np.exp(flat - nodes.log_sum(flat)[:, None])
            return Categorical(np.log(np.einsum("pk,lk->pl", shares, table)))
        steps = self._steps[index, self._visited[index]]
        laws = np.empty((count, particles, 3, k))
        laws[:, :, 0], laws[:, :, 1], laws[:, :, 2] = logits, steps[:, 1, None], steps[:, 0, None]
        for earlier in range(self._visited[index].max()):
            some = np.flatnonzero(self._visited[index] > earlier)
            laws[some, :, 1] += (
                self._drawn[index[some], earlier, :, None] * steps[some, 2 + earlier, None]
            )
        return WarpedMixture(laws.reshape(-1, 3, k), self._rows.continuous(j), "normal")

    def observe(
        self, j: int, index: IndexArray, law: Categorical | WarpedMixture, values: FloatArray
    ) -> None:
        """Take in the values drawn for column j, whose `law` this gave."""
        logits = self._logits.transpose(0, 2, 1)
        shape = (len(index), *logits.shape[1:])
        if isinstance(law, Categorical):
            logits[index] += np.log(self._guide.levels[j])[values.astype(np.int64)].reshape(shape)
            return
        z = law.column.normal(values)
        log_scales = self._steps[index, self._visited[index], 0][:, None]
        errors = (z[:, None] - law.parameters[:, 1]).reshape(shape) * np.exp(-log_scales)
        logits[index] -= 0.5 * errors**2 + log_scales
        self._drawn[index, self._visited[index]] = z.reshape(shape[:2])
        self._visited[index] += 1

    def draw(
        self,
        particles: sweep.Particles,
        node: sweep.Node,
        j: int,
        index: IndexArray,
        uniform: FloatArray,
        facts: Facts,
    ) -> FloatArray:
        """Draw column j from a blend of its node and its `law`, and observe it, all in C.

        Returns log(node's probability / blend's probability).
        """
        table = self._guide.levels[j].reshape(-1, self._guide.mixture.k)
        state = self._logits, self._steps, self._drawn, self._visited
        log_weights = particles.draw(
            node, index, uniform, facts, (*state, np.array([table, np.log(table)]))
        )
        self._visited[index] += not len(table)
        return log_weights
