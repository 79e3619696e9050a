"""Draws from a network, or an equal mixture of networks, given evidence and interventions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from mixnet._facts.formulas import Formula
from mixnet._inference.particles import Particles, sample_particles
from mixnet._inference.row_random import RowRandom
from mixnet._inference.sampling import keeping_facts
from mixnet._inference.tempering import temper
from mixnet._inference.unknowns import Unknowns, find_unknowns
from mixnet._network.network import Network
from mixnet._nodes.restrictions import Restriction
from mixnet._parallel import blocks
from mixnet._types import BoolArray, FloatArray

_PARTICLES = 16_384
_FIRST_TRY = 4096  # particles, which answer a query if a quarter of them are effective
_DEGENERATE = 400  # effective samples under which Gibbs sampling takes over
ENOUGH = 100  # and under which it tries again patiently, or else the answer warns
_MOST_ROUNDS = 32
_POOLED_ROUNDS = 8  # that are held in memory together
_LOST = 4.0  # nats


@dataclass(frozen=True, eq=False)
class Question:
    row: FloatArray  # the values given or set, and NaN elsewhere
    restrictions: Mapping[int, Restriction]
    interventions: frozenset[int]

    def unknowns(self, network: Network, rows: FloatArray, target: int | None = None) -> Unknowns:
        holes = np.isnan(rows)
        evidence = ~holes
        evidence[[*self.restrictions, *([] if target is None else [target])]] = True
        return find_unknowns(network, holes, evidence)


@dataclass(frozen=True, eq=False)
class Group:
    """Weighted values of latent cells that depend on one another."""

    cells: BoolArray  # (columns,)
    values: FloatArray  # (columns, count)
    weights: FloatArray
    effective: float  # inf if they are exact

    @property
    def supply(self) -> float:
        """How many draws it can give with few repeats."""
        equal = self.weights.min() == self.weights.max()
        # Chains are all different, but a run with few effective ones may misjudge its modes.
        chains = min(len(self.weights), max(4 * self.effective, len(self.weights) / 4))
        return max(self.effective / 2, chains * equal)


class Answer:
    """One network's posterior over the cells that bear on the evidence or the target."""

    def __init__(
        self, network: Network, question: Question, target: int | None, rng: np.random.Generator
    ) -> None:
        self.network, self.question = network.intervened(question.interventions), question
        self.unknowns = question.unknowns(self.network, question.row[:, None], target)
        self._rng, self._brief = rng, target is not None and network.compiled is not None

    @cached_property
    def _particles(self) -> Particles:
        most = min(_PARTICLES, 2 ** int(math.log2(2**25 / self.network.law_size)))
        count = 2 ** math.ceil(math.log2(min(self.unknowns.cases.max(), most)))
        row, random = self.question.row[:, None], RowRandom.fresh(1, self._rng)

        def sampled(size: int) -> Particles:
            restrictions = self.question.restrictions
            return sample_particles(self.network, row, self.unknowns, size, random, restrictions)

        cases = self.unknowns.cases
        if self._brief and cases[cases > _FIRST_TRY].min(initial=np.inf) > count > _FIRST_TRY:
            particles = sampled(_FIRST_TRY)
            if particles.effective_samples().min() >= _FIRST_TRY / 4:
                return particles
        return sampled(count)

    @cached_property
    def _solved(self) -> tuple[list[Group], FloatArray]:
        particles, groups = self._particles, []
        terms, sizes = particles.terms[:, 0].copy(), particles.effective_samples()[:, 0]
        for number in range(self.unknowns.group.max() + 1):
            members = self.unknowns.group[:, 0] == number
            cells, effective = members & self.unknowns.latent[:, 0], float(sizes[members].min())
            values, weights = particles.values[:, 0], softmax(particles.log_weights[number, 0])
            for patient, enough in ((False, _DEGENERATE), (True, ENOUGH)):
                if effective >= enough or self._exactly_tied(cells):
                    break
                row, restrictions = self.question.row, self.question.restrictions
                drawn, evidence, mixed = temper(
                    self.network, row, members, restrictions, self._rng, patient
                )
                # Chains that have missed the main mode find far too little evidence.
                if mixed > effective and evidence > terms[members].sum() - _LOST:
                    values, effective = drawn, mixed
                    weights = np.full(drawn.shape[1], 1 / drawn.shape[1])
                    terms[members] = evidence / members.sum()
            groups.append(Group(cells, values, weights, effective))
        return groups, terms

    def _exactly_tied(self, cells: BoolArray) -> bool:
        """Whether a formula holds these cells to a surface, along which chains cannot move."""
        ties = (tie for j in np.flatnonzero(cells).tolist() for tie in self.network.ties.get(j, ()))
        known = ~np.isnan(self.question.row) | cells
        return any(isinstance(f, Formula) and f.listed and known[later] for later, f in ties)

    @property
    def groups(self) -> list[Group]:
        return self._solved[0]

    @property
    def log_evidence(self) -> float:
        return float(self._solved[1].sum())

    def group_evidence(self, j: int) -> float:
        """The part of `log_evidence` from the group that cell j is in."""
        return float(self._solved[1][self.unknowns.group[:, 0] == self.unknowns.group[j, 0]].sum())

    @property
    def effective(self) -> float:
        return min((group.effective for group in self.groups), default=math.inf)

    def draw(self, n: int) -> FloatArray:
        """Whole rows, (columns, n)."""
        # An intervention may break a fact on purpose, and evidence may break one by itself.
        facts = () if self.question.interventions else self.network.facts
        return keeping_facts(self.network, facts, self._draw, n)

    def _draw(self, n: int) -> FloatArray:
        values = np.repeat(self.question.row[:, None], n, axis=1)
        for group in self.groups:
            ends = np.cumsum(group.weights)
            picks = np.searchsorted(
                ends / ends[-1], (self._rng.permutation(n) + self._rng.random()) / n
            )
            for j in np.flatnonzero(group.cells).tolist():
                values[j] = group.values[j, picks]
        for part in blocks(n, self.network.chunk_rows):
            self.network.complete(values[:, part], self._rng.random(values[:, part].shape))
        return values


def member_shares(answers: Sequence[Answer]) -> FloatArray:
    """Each network's, or each run's, probability given the evidence."""
    return softmax([a.log_evidence for a in answers]) if len(answers) > 1 else np.ones(1)


def sample_given(
    networks: Sequence[Network], question: Question, n: int, rng: np.random.Generator
) -> tuple[FloatArray, float]:
    """n rows, and the effective number of samples that they were drawn from."""
    answers = [Answer(network, question, None, rng) for network in networks]
    parts, effective = [np.empty((len(question.row), 0))], 0.0
    for network, answer, left in zip(
        networks, answers, rng.multinomial(n, member_shares(answers)), strict=True
    ):
        if not left:
            continue
        supply = min((group.supply for group in answer.groups), default=math.inf)
        rounds = int(np.clip(math.ceil(left / supply), 1, _MOST_ROUNDS))
        for batch in blocks(rounds, _POOLED_ROUNDS):
            runs = [
                Answer(network, question, None, rng) if number else answer
                for number in range(batch.start, batch.stop)
            ]
            # A run that found more of the evidence has found more of the answer.
            count = left * batch.stop // rounds - left * batch.start // rounds
            shares = member_shares(runs)
            for run, some in zip(runs, rng.multinomial(count, shares), strict=True):
                parts.append(run.draw(some))
            effective += 1 / max(float(shares**2 @ [1 / run.effective for run in runs]), 1e-300)
    return np.hstack(parts)[:, rng.permutation(n)], effective
