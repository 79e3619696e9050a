"""A node as an archive stores it, and the coding of its child's symbols."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mixnet._columns.column import Coordinate
from mixnet._compression.alphabet import Alphabet
from mixnet._compression.stream import Decisions, Reader, Writer, list_bits
from mixnet._core import frozen
from mixnet._parallel import blocks
from mixnet._saving.container import expect
from mixnet._types import FloatArray, IndexArray

_MAX_PARENTS = 32
MAX_EXPONENT = 40
_CHUNK_ROWS = 8000  # part of the format, since it orders the decisions in the stream
_FAR = 1e30  # the outer edges, which give the end symbols the tails

Columns = Sequence[NDArray[np.integer]] | IndexArray  # the symbols of each
Decide = Callable[[Decisions, slice, int], NDArray[np.integer]]


def steps(exponents: IndexArray) -> FloatArray:
    """About 2 ** (exponents / 2), and exact."""
    return np.ldexp(1 + exponents % 2 / 2, (exponents // 2).astype(np.intc))


@dataclass(frozen=True, eq=False)
class Weights:
    """A matrix of whole multiples of a step that depends on the row and on the column."""

    multiples: IndexArray
    row_exponents: IndexArray
    column_exponents: IndexArray

    @property
    def values(self) -> FloatArray:
        return self.multiples * steps(self.row_exponents)[:, None] * steps(self.column_exponents)

    def padded(self) -> NDArray[np.float32]:
        rows, columns = self.multiples.shape
        padded = np.zeros((rows, columns + -columns % frozen.BLOCK), np.float32)
        padded[:, :columns] = self.values
        return padded

    def _lists(self) -> list[IndexArray]:
        exponents = np.append(self.row_exponents, self.column_exponents)
        lists = [np.diff(exponents, prepend=0), self.multiples.ravel()]
        return lists if self.multiples.size else []

    @property
    def bits(self) -> float:
        return sum(map(list_bits, self._lists()))

    def write(self, stream: Writer) -> None:
        for numbers in self._lists():
            stream.integers(numbers)

    @classmethod
    def read(cls, stream: Reader, rows: int, columns: int) -> Self:
        if not columns:
            return cls.zeros(rows, 0)
        exponents = np.cumsum(stream.integers(rows + columns))
        expect(
            exponents.min() >= -MAX_EXPONENT and exponents.max() <= MAX_EXPONENT,
            "a weight's step is out of range",
        )
        multiples = stream.integers(rows * columns).reshape(rows, columns)
        return cls(multiples, exponents[:rows], exponents[rows:])

    @classmethod
    def zeros(cls, rows: int, columns: int) -> Self:
        return cls(*(np.zeros(shape, np.int64) for shape in ((rows, columns), rows, columns)))


@dataclass(frozen=True, eq=False)
class Symbols:
    """The rows of a table, as the symbols of each column's alphabet."""

    alphabets: Sequence[Alphabet]
    values: IndexArray  # (columns, rows)

    def __len__(self) -> int:
        return int(self.values.shape[1])


def node_inputs(
    alphabets: Sequence[Alphabet], symbols: Columns, parents: Sequence[int], part: slice
) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """The features of the continuous parents, and the row of weights for each other's level."""
    discrete = [j for j in parents if alphabets[j].discrete]
    continuous = [j for j in parents if j not in discrete]
    x = np.empty((2 * len(continuous), part.stop - part.start), np.float32)
    for i, j in enumerate(continuous):
        for row, feature in enumerate(alphabets[j].features, 2 * i):
            feature.take(symbols[j][part], out=x[row], mode="clip")
    slots = np.empty((len(discrete), x.shape[1]), np.int32)
    start = len(x) + 1
    for i, j in enumerate(discrete):
        slots[i] = symbols[j][part].astype(np.int32) + start
        start += alphabets[j].size
    return x, slots


@dataclass(frozen=True, eq=False)
class FrozenNode:
    """A regression node with rounded weights. See csrc/frozen.h."""

    child: int
    parents: tuple[int, ...]
    coordinate: Coordinate  # of a continuous child
    first: Weights  # (inputs, hidden)
    second: Weights  # (inputs + hidden, outputs)

    @cached_property
    def _layers(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        return self.first.padded(), self.second.padded()

    def _walk(
        self, alphabets: Sequence[Alphabet], known: Columns, decide: Decide
    ) -> NDArray[np.integer]:
        """The child's symbols. A level takes one decision. A number takes a few, each of which
        picks a run of `stride` symbols from within the last, so most symbols are never looked at.
        """
        alphabet, outputs = alphabets[self.child], len(self.second.column_exponents)
        symbols = np.empty(len(known[0]), np.min_scalar_type(alphabet.size - 1))
        if not alphabet.discrete:
            fan, strides = _runs(alphabet.size)
            edges = alphabet.places(self.coordinate)[::2].astype(np.float32)
            edges[[0, -1]] = -_FAR, _FAR
        for part in blocks(len(symbols), _CHUNK_ROWS):
            inputs = node_inputs(alphabets, known, self.parents, part)
            laws = frozen.laws(*self._layers, outputs, not alphabet.discrete, *inputs)
            if alphabet.discrete:
                symbols[part] = decide(laws, part, 1)
                continue
            found = np.zeros(part.stop - part.start, np.uint32)
            for stride in strides:
                decisions = frozen.split(laws, edges, found, stride, fan)
                found += (stride * decide(decisions, part, stride)).astype(np.uint32)
            expect(found.max() < alphabet.size, "a cell's symbol is unknown")
            symbols[part] = found
        return symbols

    def _replay(self, table: Symbols, use: Callable[[IndexArray, Decisions], None]) -> None:
        def decide(decisions: Decisions, part: slice, stride: int) -> IndexArray:
            outcomes = table.values[self.child, part] // stride % decisions.shape[1]
            use(outcomes, decisions)
            return np.asarray(outcomes)

        self._walk(table.alphabets, table.values, decide)

    def bits(self, table: Symbols, n: int) -> float:
        """What the node and its child would take in an archive of n rows like these."""
        chosen: list[NDArray[np.float32]] = []
        self._replay(table, lambda outcomes, d: chosen.append(d[np.arange(len(d)), outcomes]))
        cells = -np.log2((np.concatenate(chosen) + 1) / frozen.TOTAL).sum(dtype=np.float64)
        return float(cells) * n / len(table) + self.first.bits + self.second.bits

    def encode(self, stream: Writer, table: Symbols) -> None:
        self._replay(table, stream.outcomes)

    def decode(
        self, stream: Reader, alphabets: Sequence[Alphabet], known: Columns
    ) -> NDArray[np.integer]:
        """The child's symbols, in the narrowest type that holds them."""
        return self._walk(
            alphabets, known, lambda decisions, part, stride: stream.outcomes(decisions)
        )

    def write(self, stream: Writer) -> None:
        hidden, outputs = len(self.first.column_exponents), len(self.second.column_exponents)
        normal = int(self.coordinate == "normal")
        for number in (self.child, len(self.parents), normal, hidden // frozen.BLOCK, outputs):
            stream.number(number)
        stream.naturals(np.array(self.parents, np.int64))
        self.first.write(stream)
        self.second.write(stream)

    @classmethod
    def read(cls, stream: Reader, alphabets: Sequence[Alphabet], done: set[int]) -> Self:
        child, count = stream.number(len(alphabets) - 1), stream.number(_MAX_PARENTS)
        coordinate: Coordinate = "normal" if stream.number(1) else "plain"
        hidden = frozen.BLOCK * stream.number(frozen.MAX_HIDDEN // frozen.BLOCK)
        outputs, parents = stream.number(), tuple(stream.naturals(count).tolist())
        expect(child not in done and done.issuperset(parents), "its nodes are out of order")
        expect(alphabets[child].size > 1, "a constant column has a node")
        expect(
            outputs == alphabets[child].size
            if alphabets[child].discrete
            else outputs in range(3, 3 * frozen.MAX_COMPONENTS + 1, 3),
            "a node does not match its column",
        )
        inputs = 1 + sum(alphabets[j].size if alphabets[j].discrete else 2 for j in parents)
        first = Weights.read(stream, inputs, hidden)
        return cls(
            child, parents, coordinate, first, Weights.read(stream, inputs + hidden, outputs)
        )


def _runs(size: int) -> tuple[int, list[int]]:
    """The fewest decisions that can pick among so many symbols: their outcomes, and strides."""
    depth = next(depth for depth in range(1, size) if frozen.MAX_FAN**depth >= size)
    fan = next(fan for fan in range(2, size + 1) if fan**depth >= size)
    return fan, [fan**power for power in reversed(range(depth))]
