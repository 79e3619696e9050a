"""Expectation-maximisation over rows, or over the cells that stand in for them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from mixnet._core import gaussian
from mixnet._mixture.value import Mixture, RowArray
from mixnet._parallel import Threads, blocks, checkpoint
from mixnet._types import FloatArray

# Work is counted in units of about one multiply-add in one vector lane.
_WORK_PER_SECOND = 5e9  # a cautious guess; it only sets how often the clock is read
_WORK_PER_BLOCK = 4e7  # what one thread takes at a time
_ENOUGH_BLOCKS = 16  # past so many they grow, up to five times, since each hand-over has a cost


@dataclass(frozen=True)
class Prior:
    """A fitted covariance is (scatter + strength covariance) / (count + strength) + ridge I."""

    covariance: FloatArray  # (d, d); not read if `strength` is 0
    strength: float = 0.0
    ridge: float = 0.0


@dataclass(frozen=True)
class Stop:
    """EM ends when the mean log-likelihood moves by less than `tolerance`, or at a limit."""

    tolerance: float
    iterations: int
    deadline: float = math.inf  # on time.monotonic()
    previous: float = -math.inf  # the log-likelihood that the first iteration's is compared with
    watch: Callable[[Sequence[float]], None] | None = None  # is told each few iterations' history
    rough: bool = False  # whether about four digits will do, so that single precision may be used


@dataclass(frozen=True)
class Fit:
    mixture: Mixture
    history: tuple[float, ...] = ()  # the mean log-likelihood before each M step
    converged: bool = False
    timed_out: bool = False

    @property
    def log_likelihood(self) -> float:
        return self.history[-1] if self.history else -math.inf

    @property
    def iterations(self) -> int:
        return len(self.history)


class Engine(Protocol):
    def run(self, start: Mixture, stop: Stop) -> Fit: ...

    def summary(self) -> ExactEM | None:
        """A few cells on which a whole search can run, if the engine has such."""


@dataclass(frozen=True)
class ExactEM:
    x: RowArray  # (n, d); with `cells`, each row's packed covariance follows its mean
    weights: FloatArray | None
    prior: Prior
    threads: Threads = field(default_factory=Threads)
    cells: bool = False

    def run(self, start: Mixture, stop: Stop) -> Fit:
        """At least one iteration, whatever the deadline."""
        if stop.rough:
            # Rounding can make a covariance singular in the very step that makes it narrow.
            with suppress(np.linalg.LinAlgError):
                fit = self._run(start, stop)
                fit.mixture.packed  # noqa: B018
                return fit
        return self._run(start, replace(stop, rough=False))

    def _run(self, start: Mixture, stop: Stop) -> Fit:
        work, fit, previous = self._work(start), Fit(start), stop.previous
        while not (fit.converged or fit.timed_out or fit.iterations >= stop.iterations):
            checkpoint()
            if work > _WORK_PER_BLOCK:
                statistics, score = self._expect(fit.mixture, stop.rough)
                parts = gaussian.maximise(fit.mixture, statistics, self.prior)
                scores, converged = [score], abs(score - previous) < stop.tolerance
            else:
                seconds = min(0.05, (stop.deadline - time.monotonic()) / 2)
                limit = max(1, int(seconds * _WORK_PER_SECOND / work))
                parts, scores, converged = gaussian.iterate(
                    fit.mixture,
                    self.x,
                    self.weights,
                    self.cells,
                    stop.rough,
                    self.prior,
                    stop.tolerance,
                    min(limit, stop.iterations - fit.iterations),
                    previous,
                )
            if stop.watch:
                stop.watch(scores)
            late, previous = time.monotonic() > stop.deadline, scores[-1]
            fit = Fit(type(start)(*parts), (*fit.history, *scores), converged, late)
        return fit

    def summary(self) -> None:
        return None

    def counts(self, mixture: Mixture) -> FloatArray:
        """Each component's share of the rows, to about four digits."""
        counts = self._expect(mixture, rough=True)[0][:, 0]
        return np.asarray(counts / counts.sum())

    def _expect(self, mixture: Mixture, rough: bool) -> tuple[FloatArray, float]:
        packed, n = mixture.packed, len(self.x)
        count = math.ceil(self._work(mixture) / _WORK_PER_BLOCK)
        count = max(min(count, _ENOUGH_BLOCKS), count // 5)

        def expect(rows: slice) -> tuple[FloatArray, float]:
            weights = None if self.weights is None else self.weights[rows]
            return gaussian.expect(
                packed, self.x[rows], weights, mixture.d, self.cells, mixture.form, rough
            )

        statistics, total = np.zeros_like(packed), 0.0
        parts = blocks(n, n if count == 1 else math.ceil(n / (count + count % 2)))
        for more, score in self.threads.map(expect, parts):
            statistics += more
            total += score
        return statistics, total / float(statistics[:, 0].sum())

    def _work(self, mixture: Mixture) -> int:
        k, d = mixture.k, mixture.d
        return len(self.x) * (2 * mixture.covariance_parameters(k, d) + k * (3 * d + 20))

    def single_gaussian(self, kind: type[Mixture] = Mixture) -> Fit:
        """The best single Gaussian. Its first step finds the mean, about which the next works."""
        d = self.x.shape[1]
        unit = np.ones((1, d)) if kind.axis_aligned else np.eye(d)[None]
        start = kind.constrained(np.ones(1), np.array(self.x[:1], np.float64, order="C"), unit)
        first = self.run(start, Stop(0.0, 1)).mixture
        fit = self.run(replace(start, means=first.means), Stop(0.0, 2))
        return replace(fit, converged=True)
