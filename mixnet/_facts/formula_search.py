"""Finds formulas by robust forward selection, on the values and then on their logarithms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixnet._columns.column import Rows, View
from mixnet._columns.states import standing_out
from mixnet._facts.fact import MOST_EXCEPTIONS, Operand, established, is_date, is_numeric, step_of
from mixnet._facts.formulas import Formula
from mixnet._parallel import checkpoint
from mixnet._types import BoolArray, FloatArray

_SEARCH_ROWS = 600
_LEAST_ROWS = 20
_MOST_TERMS = 12
_LEAST_GAIN = 0.97  # a term must shrink the residuals by this factor, or the search ends
_CLOSE = 0.2  # residuals under this share of the column's spread are worth a formula
_UNEXPLAINED = 0.15  # the share of its variance that a column with a formula may seem to keep
_SCREENED = 40  # numeric columns; with more, only those that a line predicts well are searched
_FINE = 100  # steps in a column's spread, past which no row fits a formula by chance
_PILED = 0.5  # the share of an inexact formula's gaps that must lie in piles


def find_formulas(rows: Rows) -> Iterator[Formula]:
    """Those that are not `listed` are inexact, but leave a gap that is often the same."""
    numeric = [j for j in range(len(rows.columns)) if is_numeric(rows, j)]
    children = [j for j in numeric if not 0 < rows.arity(j) < 4]
    if not children or len(numeric) < 2:
        return
    terms = [Operand(j) for j in numeric]
    x = np.array([term.numbers(rows) for term in terms])
    factors = [term for term in terms if not is_date(rows, term.column)]
    factors += [
        Operand(j, view)
        for j, values in zip(numeric, x, strict=True)
        if not rows.arity(j) and np.nanmin(values) >= 0 and np.nanmax(values) <= 1
        for view in ("1-", "1+")
    ]
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs([factor.numbers(rows) for factor in factors]))
    logs[np.isinf(logs)] = np.nan
    summed, multiplied = _predictable(terms, x), _predictable(factors, logs)
    for child in children:
        checkpoint()
        if child not in summed | multiplied and not is_date(rows, child):
            continue
        search = _Search(rows, child)
        if child in summed:
            search.run(terms, x, product=False)
        for j in numeric if is_date(rows, child) else ():
            if j != child and is_date(rows, j):
                search.judge(Formula(child, (Operand(j, "date"),), (1.0,), 0, False, (0, 0)))
        found = [search.result(terms)]
        if child in multiplied:
            search.forget()
            search.run(factors, logs, product=True)
            found.append(search.result(terms))
        yield from filter(None, found)


def _predictable(terms: list[Operand], table: FloatArray) -> set[int]:
    """The columns that a line in the others predicts well, or whose holes leave it in doubt."""
    known = ~np.isnan(x := table[:, : 5 * _SEARCH_ROWS] if len(table) else np.empty((0, 1)))
    d, n = x.shape
    if d <= _SCREENED or n < 1.5 * d:
        return {term.column for term in terms}
    x = np.where(known, x, 0)
    x = np.where(known, x - (x.sum(1) / np.maximum(known.sum(1), 1))[:, None], 0)
    x /= np.maximum(np.abs(x).max(1, keepdims=True), 1e-300)
    # A few wild rows would hide any formula.
    sizes = (np.abs(x) / np.maximum(x.std(1, keepdims=True), 1e-300)).max(0)
    x = x[:, sizes <= np.quantile(sizes, 0.97)]
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)
    left = 1 / np.diag(np.linalg.inv(x @ x.T + 1e-6 * np.eye(d))) / (1 - d / n)
    doubt = _UNEXPLAINED + 3 * (1 - known.mean(1)) + 3 * (1 - known.mean())
    return {term.column for term, small in zip(terms, left < doubt, strict=True) if small}


class _Search:
    """Keeps the formula for one column that fits the most rows."""

    def __init__(self, rows: Rows, child: int) -> None:
        self.rows, self.child = rows, child
        y = rows.numbers(child)
        values, counts = np.unique(y[y == y], return_counts=True)
        # A column that is mostly one value is judged on its other rows.
        dull = values[counts.argmax()] if counts.max() > 0.3 * counts.sum() else np.nan
        self.telling = np.flatnonzero((y == y) & (y != dull))
        self.some = self.telling[:: 1 + len(self.telling) // _SEARCH_ROWS]
        self.spread = float(np.std(y[self.telling])) if len(self.telling) else 0.0
        self.step, self.distinct = step_of(rows, child), len(values)
        single = np.abs(values).max() < 1e38 and (values.astype(np.float32) == values).all()
        blur = (4e-7 if single and not self.step else 1e-14) * float(np.abs(values).max())
        self.tolerance = max(self.step * (0.5 + 1e-6), blur, 1e-10 * self.spread)
        self.forget()

    def forget(self) -> None:
        self.best: Formula | None = None
        self.piled: tuple[float, Formula | None] = 0.0, None
        self.share = 0.0

    def run(self, terms: list[Operand], table: FloatArray, product: bool) -> None:
        copied = self.distinct < _LEAST_ROWS and not self.step  # so few rows fit any formula
        if len(self.some) < _LEAST_ROWS or not self.spread or copied:
            return
        x, own = table[:, self.some], terms.index(Operand(self.child))
        y, known = x[own], ~np.isnan(x)
        means = np.where(known, x, 0).sum(1) / np.maximum(known.sum(1), 1)
        centred = np.where(known, x - means[:, None], 0)
        free = (known.sum(1) >= _LEAST_ROWS) & (np.abs(centred).max(1) > 0)
        free &= np.array([term.column != self.child for term in terms])
        usable, chosen = known[own], list[int]()
        if usable.sum() < _LEAST_ROWS:
            return
        design, residuals = np.ones((1, len(y))), np.where(usable, y - np.median(y[usable]), 0)
        first = scale = _middle(residuals[usable])
        squares, stalls = centred**2, 0
        while free.any() and len(chosen) < _MOST_TERMS and scale > 0 and self.share < 1:
            weights = usable / (residuals**2 + (3 * scale) ** 2)
            basis = np.linalg.qr((design * np.sqrt(weights)).T)[0] * np.sqrt(weights)[:, None]
            rest = weights * residuals - basis @ (basis.T @ residuals)
            moments = centred @ np.column_stack([rest, basis])
            whole = squares @ weights
            left = whole - (moments[:, 1:] ** 2).sum(1)
            gains = moments[:, 0] ** 2 / np.where(left > 1e-13 * whole + 1e-150, left, np.inf)
            chosen.append(int(np.where(free, gains, -1).argmax()))
            free &= np.array([term.column != terms[chosen[-1]].column for term in terms])
            usable = usable & known[chosen[-1]]
            if usable.sum() < _LEAST_ROWS + len(chosen):
                return
            design = np.vstack([design, centred[chosen[-1]]])
            slopes, residuals = _robust_fit(design, centred[own], usable, weights)
            before, scale = scale, _middle(residuals[usable])
            if scale < _CLOSE * first:
                sizes = np.abs(slopes[1:]) * np.sqrt(squares[chosen].mean(1))
                kept = np.flatnonzero(sizes > max(scale / 2, 1e-9 * first))
                self._round(
                    [terms[chosen[i]] for i in kept],
                    slopes[1:][kept],
                    product,
                    scale < 2 * self.tolerance,
                )
            stalls += scale > _LEAST_GAIN * before
            if stalls > (scale < 2 * _CLOSE * first):
                return

    def _round(self, terms: list[Operand], slopes: FloatArray, product: bool, close: bool) -> None:
        """Try the coefficients as whole numbers, and then to more and more digits."""
        whole = np.rint(slopes)
        tries = [whole] if np.abs(slopes - whole).max(initial=1) <= 1 and whole.any() else []
        if not product and close:
            tries += [np.array([float(f"{c:.{k}g}") for c in slopes]) for k in (2, 3, 4, 6, 9, 15)]
        for c in tries:
            kept = tuple(term for term, value in zip(terms, c, strict=True) if value)
            found = Formula(
                self.child, kept, tuple(c[c != 0].tolist()), product + 0.0, product, (0, 0)
            )
            if kept and self.judge(found) == 1:
                return

    def judge(self, formula: Formula) -> float:
        """Give it the plainest constant that serves, and keep it if it is the best so far."""
        rows = View(self.rows, self.some)
        y, value = rows.numbers(self.child), formula.value(rows)
        known = (value == value) & (value != 0 if formula.product else True)
        if known.sum() < _LEAST_ROWS:
            return 0.0
        y, value = y[known], value[known]
        large = np.abs(value) >= np.median(np.abs(value))
        middle = float(np.median(y[large] / value[large] if formula.product else y - value))
        constants = [formula.constant, *(float(f"{middle:.{k}g}") for k in (2, 4, 6, 9, 15))]
        fits = [c * value if formula.product else c + value for c in constants]
        shares = [np.mean(np.abs(y - fit) <= self.tolerance) for fit in fits]
        share, constant = float(max(shares)), constants[int(np.argmax(shares))]
        if share > self.share + 1e-9:
            self.share, self.best = share, replace(formula, constant=constant)
        if self.step and not formula.product and set(np.abs(formula.coefficients)) == {1}:
            piled = _piled(y - value, self.step)
            self.piled = (piled, formula) if piled > self.piled[0] + 0.01 else self.piled
        return share

    def result(self, terms: list[Operand]) -> Formula | None:
        if self.best and self.share > 0.5:
            formula = self._completed(self.best, terms)
            # Terms that were each rounded may miss their total by a step or so.
            whole = formula.product or all(c % 1 == 0 for c in formula.coefficients)
            loose = self.step * (len(formula.terms) // 2 + 0.5 + 1e-6) * whole
            found = [
                self._exact(formula, t) for t in (self.tolerance, loose) if t >= self.tolerance
            ]
            if exact := [formula for formula in found if formula]:
                return exact[-1] if exact[0].share < 1 == exact[-1].share else exact[0]
        piled, formula = self.piled  # type: ignore[assignment]
        own = self.rows.numbers(self.child)[self.some]
        if piled < _PILED or self.rows.arity(self.child) or piled < _piled(own, self.step) + 0.2:
            return None
        return with_usual_gaps(self._completed(formula, terms), self.rows)

    def _exact(self, formula: Formula, tolerance: float) -> Formula | None:
        formula = replace(formula, gaps=(-tolerance, tolerance)).measured(self.rows)
        gaps = formula.gap(self.rows)[self.telling]
        chances, exceptions = int((gaps == gaps).sum()), int((np.abs(gaps) > tolerance).sum())
        fine = self.spread > _FINE * tolerance and self.distinct >= _LEAST_ROWS
        # A coarse column can be matched by any close fit that is free to choose its slopes.
        free = sum(c % 1 != 0 for c in formula.coefficients) + (tolerance > self.tolerance) * 2
        if formula.share < 1 - MOST_EXCEPTIONS or (free > 1 and not fine):
            return None
        if free and self.spread < _FINE / 8 * tolerance:
            return None
        # Rounding spreads the gaps evenly. Narrower ones mean that a term is the child plus noise.
        kept = gaps[np.abs(gaps) <= tolerance]
        if len(kept) and np.median(np.abs(kept)) > 1e-3 * self.step > kept.std() / 220:
            return None
        sure = (fine and exceptions <= 0.05 * chances) or established(chances, exceptions)
        return formula if sure else None

    def _completed(self, formula: Formula, terms: list[Operand]) -> Formula:
        """Add the terms that are seldom other than zero, which a robust fit passes over."""
        rows = self.rows
        for term in terms if not formula.product else ():
            gap = formula.gap(rows)
            wrong: BoolArray = np.abs(gap) > self.tolerance
            if term.column not in formula.members and wrong.any():
                x = term.numbers(rows)
                for sign in (1.0, -1.0):
                    if (~(np.abs(gap - sign * x) <= self.tolerance) & (gap == gap)).sum() < (
                        wrong.sum() - 2
                    ) and (x[~wrong] == 0).mean() > 0.99:
                        more = (*formula.terms, term), (*formula.coefficients, sign)
                        formula = replace(formula, terms=more[0], coefficients=more[1])
        return formula


def with_usual_gaps(formula: Formula, rows: Rows) -> Formula:
    """As an inexact formula, whose range of gaps tells inference where a term may lie."""
    low, high = np.nanquantile(formula.gap(rows), [0.01, 0.99])
    half = step_of(rows, formula.child) / 2
    return replace(formula, gaps=(float(low - half), float(high + half)), share=0.98, listed=False)


def _middle(residuals: FloatArray) -> float:
    """A typical size, which a third of the residuals may exceed by any amount."""
    return float(np.partition(np.abs(residuals), 2 * len(residuals) // 3)[2 * len(residuals) // 3])


def _piled(values: FloatArray, step: float) -> float:
    """The share of the values in the dozen largest piles."""
    return float(np.sort(standing_out(np.sort(np.rint(values / step)), 1)[1])[-12:].sum())


def _robust_fit(
    design: FloatArray, y: FloatArray, usable: BoolArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Least squares with Cauchy weights, for as long as that shrinks the typical residual."""
    norms = np.sqrt((design**2).mean(1))
    design, before = design / norms[:, None], np.inf
    for _ in range(8):
        root = np.sqrt(weights / weights.max()) * usable
        slopes = np.linalg.lstsq((design * root).T, y * root)[0]
        residuals = np.where(usable, y - slopes @ design, 0)
        scale = _middle(residuals[usable])
        if not 0 < scale < 0.8 * before:
            break
        weights, before = 1 / ((residuals / scale) ** 2 + 1), scale
    return slopes / norms, residuals
