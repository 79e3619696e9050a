"""The search for the number of components: add and delete them while EM runs, keep the best BIC."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mixnet._mixture import moves
from mixnet._mixture.em import Engine, ExactEM, Fit, Stop
from mixnet._mixture.value import Mixture

MAX_COMPONENTS = 256
_ROUNDS = 8
_PATIENCE = 3  # rounds of moves that may fail in a row
_TRIAL_ITERATIONS = 15
_FINAL_ITERATIONS = 60
_SUMMARY_ITERATIONS = 200  # more at the end, where they cost next to nothing
_EXACT_ITERATIONS = 15  # on the rows, after a search on their summary


class _Search:
    def __init__(
        self,
        rows: ExactEM,
        engine: Engine,
        deadline: float,
        kind: type[Mixture],
        watch: Callable[[Fit], None] | None,
    ) -> None:
        self.watch = watch
        self.engine = engine
        self.deadline = deadline
        self.n = len(rows.x) if rows.weights is None else float(rows.weights.sum())
        self.best = rows.single_gaussian(kind)
        d = self.best.mixture.d
        each = 1 + d + kind.covariance_parameters(2, d) - kind.covariance_parameters(1, d)
        self.price = each * math.log(max(self.n, 2)) / (2 * self.n)
        self.least_rows = kind.least_rows(d)
        self.most = int(min(MAX_COMPONENTS, min(self.n, len(rows.x)) // (2 * self.least_rows)))

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def bic(self, fit: Fit) -> float:
        """The paper's BIC, a row, up to a constant: higher is better."""
        return fit.log_likelihood - self.price * fit.mixture.k

    def attempt(self, start: Mixture, tolerance: float, iterations: int) -> Fit:
        """Run EM, deleting components that starve. The result becomes the best if it is."""
        stop = Stop(tolerance * self.price, iterations, self.deadline, rough=True)
        try:
            fit = self.engine.run(start, stop)
            while not (fed := fit.mixture.weights * self.n >= self.least_rows).all():
                if fit.timed_out or not fed.any():
                    return self.best
                fit = self.engine.run(fit.mixture.select(fed), stop)
        except np.linalg.LinAlgError:  # with no ridge, a component can collapse
            return self.best
        if self.bic(fit) > self.bic(self.best):
            self.best = fit
            if self.watch:
                self.watch(fit)
        return fit

    def grow(self, rng: np.random.Generator) -> None:
        """Add half as many components again, until that fails twice running."""
        fit, failures = self.best, 0
        while failures < 2 and fit.mixture.k < self.most and not self.out_of_time:
            k, before = fit.mixture.k, self.bic(self.best)
            start = moves.split(fit.mixture, min((k + 1) // 2, self.most - k), rng)
            fit = self.attempt(start, 0.05, _TRIAL_ITERATIONS)
            failures = 0 if self.bic(self.best) > before + 0.1 * self.price else failures + 1

    def refine(self, rows: ExactEM, rng: np.random.Generator) -> None:
        """Merge, seed and split a few components at a time, until none of them helps."""
        # A large mixture gains little from one more move, and few rows hide little from growth.
        failures, rounds = 0, min(_ROUNDS, 1 + 120 // self.best.mixture.k, int(self.n // 200))
        for _ in range(rounds):
            if failures == _PATIENCE or self.out_of_time:
                break
            before = self.bic(self.best)
            if self.best.mixture.k > 1:
                self.attempt(moves.merge(self.best.mixture, failures), 0.05, _TRIAL_ITERATIONS)
            mixture = self.best.mixture
            if mixture.k < self.most and not self.out_of_time:
                count = min(1 + mixture.k // 16, self.most - mixture.k)
                start = (
                    moves.split(mixture, count, rng)
                    if failures % 2
                    else moves.seed(mixture, rows, rng)
                )
                self.attempt(start, 0.05, _TRIAL_ITERATIONS)
            gain = self.bic(self.best) - before
            failures = 0 if gain > max(0.5 * self.price, 5e-4) else failures + 1


def search(
    rows: ExactEM,
    engine: Engine,
    rng: np.random.Generator,
    deadline: float,
    *,
    kind: type[Mixture] = Mixture,
    start: Mixture | None = None,
    watch: Callable[[Fit], None] | None = None,
) -> Fit:
    """The best mixture found by the time the search converges, or by the deadline.

    It begins from one Gaussian, or from `start` if that is better. `watch` is told each new best.
    """
    cells = engine.summary()
    state = _Search(rows, cells or engine, deadline, kind, watch)
    if start is not None:
        state.attempt(start, 0.05, _TRIAL_ITERATIONS)
    state.grow(rng)
    state.refine(cells or rows, rng)
    if state.best.mixture.k > 1 and not state.out_of_time:
        state.attempt(state.best.mixture, 0.01, _FINAL_ITERATIONS)
    if cells and state.best.mixture.k > 1 and not state.out_of_time:
        state.attempt(state.best.mixture, 0.002, _SUMMARY_ITERATIONS)
        state.engine = rows
        state.attempt(state.best.mixture, 0.05, _EXACT_ITERATIONS)
    late = state.out_of_time
    return replace(state.best, converged=not late, timed_out=late)
