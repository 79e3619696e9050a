"""One column fixes another: a city's country, a product's price, the band of a number."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mixnet._columns.column import Continuous, Rows, View
from mixnet._facts.fact import Fact, Limits, Operand, established, is_date
from mixnet._parallel import checkpoint
from mixnet._types import BoolArray, FloatArray, IndexArray

_PAIRS = 512  # of rows with one key, on which all columns are screened
_ROWS_A_KEY = 3
_LEAST_REPEATS = 30  # rows whose key an earlier row has
_LEAST_MISSES = 20  # of guessing the commonest value, or there is nothing to fix
_PAIRED_COLUMNS = 100  # a wider table is not searched for keys of two columns
_HALF_FIXED = 0.5  # a column that its best key leaves more open than this needs over two
_MOST_BANDS = 50
_EDGE_ROWS = 10  # either side of a band's edge, which must be sorted without a fault
_DATE_PARTS = ("year", "month", "day", "weekday", "hour", "date")


def _key(rows: Rows, keys: tuple[Operand, ...]) -> FloatArray:
    """A second key is discrete, and so is the first beside it."""
    first = keys[0].read(rows)
    return first if len(keys) == 1 else first * rows.arity(keys[1].column) + keys[1].read(rows)


@dataclass(frozen=True, eq=False)
class Lookup(Fact):
    """It says nothing of a key that training never saw."""

    keys: tuple[Operand, ...]
    child: int
    known: FloatArray  # the keys that occur, sorted; or the edges between bands, one fewer
    values: FloatArray

    @property
    def operands(self) -> tuple[Operand, ...]:
        return (*self.keys, Operand(self.child))

    @property
    def banded(self) -> bool:
        return len(self.known) < len(self.values)

    def expected(self, rows: Rows) -> FloatArray:
        key = _key(rows, self.keys)
        if self.banded:
            return self.values[np.searchsorted(self.known, key)] + 0 * key
        hair = 1e-12 * np.abs(key)  # a drawn value may differ from a read one in its last bits
        place = np.minimum(np.searchsorted(self.known, key - hair), len(self.known) - 1)
        return np.where(np.abs(self.known[place] - key) <= hair, self.values[place], np.nan)

    def _tolerance(self, rows: Rows) -> float:
        column = rows.columns[self.child]
        if not isinstance(column, Continuous):
            return 0.0
        return column.recording.step / 4 or 1e-9 * float(np.abs(self.values).max())

    def broken(self, rows: Rows) -> BoolArray:
        return np.abs(self.expected(rows) - rows.column(self.child)) > self._tolerance(rows)

    def limits(self, j: int, rows: Rows) -> Limits | None:
        arity = rows.arity(j)
        if j == self.child:
            value, tolerance = self.expected(rows), self._tolerance(rows)
            if arity:
                return np.asarray((value[:, None] == np.arange(arity)) | np.isnan(value)[:, None])
            return np.fmax(value - tolerance, -np.inf), np.fmin(value + tolerance, np.inf)
        if arity and len(self.keys) == 1:
            table = self.expected(
                View(rows, np.zeros(arity, np.int64), {j: np.arange(arity, dtype=np.float64)})
            )
            return ~(np.abs(table - rows.column(self.child)[:, None]) > self._tolerance(rows))
        if arity:
            index, levels = np.divmod(np.arange(len(rows) * arity), arity)
            return ~self.broken(View(rows, index, {j: levels + 0.0})).reshape(-1, arity)
        if not self.banded:
            return None
        matches = self.values == rows.column(self.child)[:, None]
        band, edges = matches.argmax(1), np.concatenate([[-np.inf], self.known, [np.inf]])
        free = ~matches.any(1)
        return np.where(free, -np.inf, edges[band]), np.where(free, np.inf, edges[band + 1])


def find_lookups(rows: Rows, distinct: Rows) -> list[Lookup]:
    """A number is judged as a key on the `distinct` rows, since a row's copies prove nothing."""
    d, found = len(rows.columns), list[Lookup]()
    chance = _disagreement(rows, np.arange(len(rows) - 1), np.arange(1, len(rows)))
    closest, misses = np.zeros(d, np.int64), np.ones(d)
    for key in _keys(rows):
        checkpoint()
        judged = rows if rows.arity(key.column) else distinct
        ratio = _screen(judged, (key,), chance)
        found += _confirmed(judged, (key,), ratio)
        if rows.arity(key.column):
            closest[ratio < misses], misses = key.column, np.minimum(ratio, misses)
    found += (band for j in range(d) if not rows.arity(j) for band in _bands(rows, j))
    fixed = {lookup.child for lookup in found if lookup.listed}
    for child in np.flatnonzero(misses < _HALF_FIXED).tolist() if d <= _PAIRED_COLUMNS else ():
        for second in range(d) if child not in fixed else ():
            keys = (Operand(int(closest[child])), Operand(second))
            if rows.arity(second) > 1 and second not in (child, closest[child]):
                ratio = np.where(np.arange(d) == child, _screen(rows, keys, chance), np.inf)
                found += (lookup for lookup in _confirmed(rows, keys, ratio) if lookup.listed)
    return found


def _keys(rows: Rows) -> Iterator[Operand]:
    for j in range(len(rows.columns)):
        if rows.arity(j) != 1:
            yield Operand(j)
        if is_date(rows, j):
            yield from (Operand(j, part) for part in _DATE_PARTS)


def _disagreement(rows: Rows, first: IndexArray, second: IndexArray) -> FloatArray:
    """For each column, the share of these pairs of rows in which it differs."""
    some = np.unique(np.linspace(0, len(first) - 1, min(len(first), _PAIRS)).astype(np.int64))
    gaps = rows.values.take(first[some], 1) - rows.values.take(second[some], 1)
    return np.asarray((np.abs(gaps) > 0).sum(1) / np.maximum((gaps == gaps).sum(1), 1))


def _screen(rows: Rows, keys: tuple[Operand, ...], chance: FloatArray) -> FloatArray:
    """How often each column differs between rows with one key, over how often it does by chance."""
    key = _key(rows, keys)
    if all(0 < rows.arity(operand.column) <= _MOST_BANDS for operand in keys):
        key = key[: 8 * _PAIRS]  # so few keys repeat at once
    order = np.argsort(key, kind="stable")
    same = np.flatnonzero(np.diff(key[order]) == 0)
    known = int((key == key).sum())
    ratio = np.full(len(chance), np.inf)
    if len(same) >= _LEAST_REPEATS and 1 < known - len(same) <= known / _ROWS_A_KEY:
        varied = chance > 0.02
        ratio[varied] = _disagreement(rows, order[same], order[same + 1])[varied] / chance[varied]
    ratio[[operand.column for operand in keys]] = np.inf
    return ratio


def _confirmed(rows: Rows, keys: tuple[Operand, ...], ratio: FloatArray) -> Iterator[Lookup]:
    for child in np.flatnonzero(ratio < 0.1).tolist():
        key, value = _key(rows, keys), rows.column(child)
        both = ~np.isnan(key + value)
        known, key_codes = np.unique(key[both], return_inverse=True)
        levels, codes, totals = np.unique(value[both], return_inverse=True, return_counts=True)
        cells, counts = np.unique(key_codes * len(levels) + codes, return_counts=True)
        order = np.lexsort((-totals[cells % len(levels)], -counts, cells // len(levels)))
        best = order[np.diff(cells[order] // len(levels), prepend=-1) > 0]
        n = int(both.sum())
        repeats, exceptions = n - len(known), n - int(counts[best].sum())
        misses = (1 - totals.max(initial=0) / max(n, 1)) * repeats
        listed = established(repeats, exceptions)
        if misses >= max(_LEAST_MISSES, 40 * exceptions) and (listed or not exceptions):
            yield Lookup(keys, child, known, levels[cells[best] % len(levels)], listed=listed)


def _bands(rows: Rows, j: int) -> Iterator[Lookup]:
    """Labels that each take one stretch of a number, and meet at sharp edges."""
    x = rows.column(j)
    order = np.argsort(x, kind="stable")[: int((x == x).sum())]
    if not established(len(order), 0):
        return
    few = np.array([1 < rows.arity(c) <= _MOST_BANDS for c in range(len(rows.columns))])
    children, probes = np.flatnonzero(few), order[:: 1 + len(order) // _PAIRS]
    changes = (np.abs(np.diff(rows.values[children][:, probes])) > 0).sum(1)
    for child, count in zip(children.tolist(), changes, strict=True):
        if 0 < count < rows.arity(child) + len(probes) / 40:
            seen = order[~np.isnan(rows.column(child)[order])]
            if band := _band(j, child, x[seen], rows.column(child)[seen]):
                yield band


def _band(j: int, child: int, x: FloatArray, labels: FloatArray) -> Lookup | None:
    levels = np.array(
        sorted(np.unique(labels), key=lambda v: np.median(np.flatnonzero(labels == v)))
    )
    ranks = np.argsort(levels)[np.searchsorted(np.sort(levels), labels)]
    # Each edge goes where it leaves the fewest rows on its wrong side.
    cuts = np.array([np.cumsum(2 * (ranks < r) - 1).argmax() + 1 for r in range(1, len(levels))])
    if not len(cuts) or np.diff(cuts, prepend=0, append=len(x)).min() <= 0:
        return None
    edges = (x[cuts - 1] + x[cuts]) / 2
    wrong = ranks != np.searchsorted(edges, x)
    reach = max(_EDGE_ROWS, len(x) // 200)
    near = np.clip(cuts[:, None] + np.arange(-reach, reach), 0, len(x) - 1)
    # Noise crosses an edge from nearby, where a slip of the pen can be anywhere.
    blurred = wrong[near].sum() > 0.05 * wrong.sum() * min(len(cuts), 10)
    # Two clusters with nothing between them show no edge at all.
    steps = np.diff(x)[np.diff(x) > 0]
    apart = x[cuts] - x[cuts - 1] > np.maximum(0.4 * np.ptp(x[near], axis=1), 1.5 * steps.min())
    sparse = np.ptp(x[near], axis=1) > 8 * reach / len(x) * np.ptp(x) + 2 * steps.min()
    misses = len(x) - np.bincount(ranks).max()
    if blurred or (apart | sparse).mean() > 0.5 or misses < max(_LEAST_MISSES, 20 * wrong.sum()):
        return None
    return Lookup((Operand(j),), child, edges, levels) if established(len(x), wrong.sum()) else None
