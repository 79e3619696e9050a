"""The symbols that stand for a column's keys, and where they lie in a node's two coordinates.

What a decoder computes here is part of the format. It uses integers, and only those operations on
floats that IEEE 754 rounds exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mixnet._columns.column import Coordinate
from mixnet._columns.warp import centre_and_scale
from mixnet._compression.stream import Reader, Writer, list_bits, parts
from mixnet._core.frozen import MAX_OUTPUTS
from mixnet._saving.container import expect
from mixnet._types import FloatArray, IndexArray

_MAX_SYMBOLS = 2**14
_MAX_GRADE = 255
_FEW_NUMBERS = 12  # are treated as levels
_RUN_PRICE = 7.0  # nats that a change of grade costs, about
_LONGEST_RUN = 512
_FINE = 2**20  # parts of a unit in the plain coordinate


def normal_score(p: FloatArray) -> FloatArray:
    """Tukey's lambda quantile for lambda = 1/8, which is nearly normal and needs no logarithm."""
    low, high = np.sqrt(np.sqrt(np.sqrt([p, 1 - p])))
    return np.asarray(5.45 * (low - high))


def _mass(grades: NDArray[np.integer]) -> IndexArray:
    """Eighths of a row, in eight steps to a doubling."""
    doublings, steps = np.divmod(grades.astype(np.int64), 8)
    return np.asarray((8 + steps) << doublings)


@dataclass(frozen=True, eq=False)
class Alphabet:
    """A symbol is a pile, which is one key, or a bin of 2**shift keys, whose low bits are stored
    raw. Symbols are numbered in the order of their keys.
    """

    differenced: bool  # each key is replaced by its change from the row before
    shift: int
    piles: IndexArray
    bins: IndexArray  # key >> shift
    unit: int  # keys to a unit of the plain coordinate; 0 if the symbols are levels
    grades: NDArray[np.integer]  # roughly how common each symbol is; empty for levels

    @property
    def size(self) -> int:
        return len(self.piles) + len(self.bins)

    @property
    def discrete(self) -> bool:
        return not self.unit

    @property
    def layout(self) -> tuple[IndexArray, IndexArray]:
        """Each symbol's first key, and its number of raw bits."""
        starts = np.concatenate([self.bins << self.shift, self.piles])
        widths = np.repeat([self.shift, 0], [len(self.bins), len(self.piles)])
        order = np.argsort(starts + (1 << widths >> 1), kind="stable")
        return starts[order], widths[order]

    @property
    def shares(self) -> FloatArray:
        """(2 size + 1): the share of rows below each symbol's lower edge, middle and so on."""
        below = np.cumsum(np.append(8, np.repeat(_mass(self.grades), 2)))
        return np.asarray(below / (below[-1] + 8))

    def places(self, coordinate: Coordinate) -> FloatArray:
        """(2 size + 1): the lower edge of symbol 0, its middle, the next edge, and so on."""
        if coordinate == "normal":
            return normal_score(self.shares)
        starts, widths = self.layout
        gaps = np.diff(starts + (1 << widths >> 1)).astype(np.float64) / float(self.unit)
        # No gap counts for more than a unit, so that no outlier is very far out.
        gaps = np.clip(np.rint(gaps * _FINE), 1, _FINE).astype(np.int64)
        places = np.cumsum(np.concatenate([[0], gaps[:1], np.repeat(gaps, 2), gaps[-1:]]))
        return np.asarray((places - places[np.searchsorted(self.shares, 0.5)]) / (2 * _FINE))

    @cached_property
    def features(self) -> NDArray[np.float32]:
        """(2, size): what each symbol tells a child."""
        return np.array([self.places("plain")[1::2], self.places("normal")[1::2]], np.float32)

    def symbols(self, keys: IndexArray) -> IndexArray:
        keys = _changes(keys) if self.differenced else keys
        widths = self.layout[1]
        if not self.shift:
            return np.searchsorted(self.layout[0], keys)
        piled, symbols = np.isin(keys, self.piles), np.empty(len(keys), np.int64)
        symbols[piled] = np.flatnonzero(widths == 0)[np.searchsorted(self.piles, keys[piled])]
        bins = np.searchsorted(self.bins, keys[~piled] >> self.shift)
        symbols[~piled] = np.flatnonzero(widths)[bins]
        return symbols

    def write_low_bits(self, stream: Writer, keys: IndexArray, symbols: IndexArray) -> None:
        stream.bits(_changes(keys) if self.differenced else keys, self.layout[1][symbols])

    def read_keys(
        self, stream: Reader, symbols: NDArray[np.integer]
    ) -> Callable[[], Iterator[IndexArray]]:
        """Reads the low bits. What it returns gives the keys, a part at a time."""
        if self.shift:
            widths = self.layout[1].astype(np.uint8)
            stream.hold(len(symbols) if self.size == 1 else 0)  # no node has paid for it
            low = stream.packed(np.concatenate([widths[symbols[p]] for p in parts(len(symbols))]))

        def keys() -> Iterator[IndexArray]:
            starts, last = self.layout[0], np.int64(0)
            lows = low.unpacked() if self.shift else iter(())
            for part in parts(len(symbols)):
                found = starts[symbols[part]]
                if self.shift:
                    found += next(lows).astype(np.int64)
                if self.differenced:
                    found = np.cumsum(found) + last
                    last = found[-1]
                yield found

        return keys

    def write(self, stream: Writer) -> None:
        for number in (int(self.differenced), self.shift, self.unit):
            stream.number(number)
        for keys in (self.piles, self.bins):
            stream.number(len(keys))
            if len(keys):
                stream.number(int(keys[0] < 0))
                stream.number(abs(int(keys[0])))
                stream.naturals(np.diff(keys) - 1)
        if self.unit:
            stream.integers(_changes(self.grades.astype(np.int64)))

    @classmethod
    def read(cls, stream: Reader, rows: int) -> Self:
        def keys() -> IndexArray:
            if not (count := stream.number(_most_symbols(rows))):
                return np.empty(0, np.int64)
            first = (-1) ** stream.number(1) * stream.number()
            return np.cumsum(np.append(first, stream.naturals(count - 1).astype(np.int64) + 1))

        differenced, shift, unit = bool(stream.number(1)), stream.number(62), stream.number()
        piles, bins = keys(), keys()
        size = len(piles) + len(bins)
        expect(
            1 < size <= _most_symbols(rows) if unit else 0 < size <= MAX_OUTPUTS,
            "a column has too many symbols, or too few",
        )
        grades = np.cumsum(stream.integers(size)) if unit else np.empty(0, np.int64)
        expect(((grades >= 0) & (grades <= _MAX_GRADE)).all(), "a symbol's grade is out of range")
        return cls(differenced, shift, piles, bins, unit, grades.astype(np.uint8))


def _most_symbols(rows: int) -> int:
    return min(max(rows // 4, MAX_OUTPUTS), _MAX_SYMBOLS, rows)


def _changes(keys: IndexArray) -> IndexArray:
    return np.diff(keys, prepend=0)


def fit_alphabet(keys: IndexArray, labelled: bool) -> Alphabet:
    """Changes replace keys only when they are far cheaper, since they hide what parents know."""
    (plain, plain_bits), (changes, change_bits) = _binned(keys, False), _binned(keys, True)
    alphabet = changes if change_bits < 0.6 * plain_bits else plain
    if alphabet.size <= (MAX_OUTPUTS if labelled and alphabet is plain else _FEW_NUMBERS):
        return alphabet
    symbols = alphabet.symbols(keys)
    starts = alphabet.layout[0]
    ordered = np.sort((starts - starts[alphabet.size // 2])[symbols]).astype(np.float64)
    unit = int(np.clip(centre_and_scale(ordered)[1], 1, 2**62))
    return replace(alphabet, unit=unit, grades=_grades(np.bincount(symbols)))


def _binned(keys: IndexArray, differenced: bool) -> tuple[Alphabet, float]:
    """The finest levels that have a few rows each, and about the bits that they need alone."""
    n = len(keys)
    values, counts = np.unique(_changes(keys) if differenced else keys, return_counts=True)
    most = _most_symbols(n)
    piled = counts >= (1 if len(values) <= most else max(4, 4 * n / most))
    piles, bins, sizes, shift = values[piled], values[~piled], counts[~piled], 0
    while len(bins) and (not shift or len(piles) + len(bins) > most):
        shift, bins = shift + 1, bins >> 1
        firsts = np.flatnonzero(np.append(True, bins[1:] != bins[:-1]))
        bins, sizes = bins[firsts], np.add.reduceat(sizes, firsts)
    counts = np.append(counts[piled], sizes)
    bits = counts @ np.log2(n / counts) + shift * sizes.sum()
    bits += list_bits(np.diff(piles) - 1) + list_bits(np.diff(bins) - 1)
    return Alphabet(differenced, shift, piles, bins, 0, np.empty(0, np.int64)), float(bits)


def _grades(counts: IndexArray) -> IndexArray:
    """Runs of symbols share a grade, and the runs are those that cost least in all."""
    totals = np.append(0, np.cumsum(counts))
    gains, starts = np.zeros(len(totals)), np.zeros(len(totals), np.int64)
    for end in range(1, len(totals)):
        begin = np.arange(max(0, end - _LONGEST_RUN), end)
        rows = totals[end] - totals[begin]
        options = gains[begin] + rows * np.log(rows / (end - begin))
        starts[end], gains[end] = begin[options.argmax()], options.max() - _RUN_PRICE
    means, end = np.empty(len(counts)), len(counts)
    while end:
        means[starts[end] : end] = counts[starts[end] : end].mean()
        end = int(starts[end])
    masses = _mass(np.arange(_MAX_GRADE + 1))
    return np.searchsorted((masses[:-1] + masses[1:]) / 16, means)
