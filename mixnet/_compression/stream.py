"""The range-coded stream that holds an archive's numbers: its model, and then its cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixnet._core.frozen import TOTAL
from mixnet._parallel import blocks
from mixnet._saving.container import MAX_INFLATION, expect
from mixnet._types import IndexArray

Decisions = NDArray[np.float32]  # (rows, outcomes), as csrc/frozen.h describes
Words = NDArray[np.uint64]

_ITEMS_A_WORD = 32  # cells and listed numbers, so that a small archive cannot ask for much memory
_ITEMS_A_BYTE = _ITEMS_A_WORD * MAX_INFLATION // 4  # of the file, if its words are all padding
_PART = 2**16  # numbers that are unpacked at once
_PIECE = 16  # raw bits coded at once
_POWERS = np.uint64(1) << np.arange(64, dtype=np.uint64)
_TOP_BITS = np.append(np.uint64(0), _POWERS)  # by bit length


def entropy_coder() -> Any:
    try:
        return import_module("constriction").stream
    except ImportError:
        raise ImportError(
            "compression needs constriction: pip install 'mixnet-bn[compress]'"
        ) from None


def parts(count: int) -> list[slice]:
    return blocks(count, _PART)


def _lengths(magnitudes: Words) -> IndexArray:
    return np.searchsorted(_POWERS, magnitudes, side="right")


def _batches(lengths: NDArray[np.integer], longest: int) -> Iterator[tuple[slice, Decisions]]:
    """Growing parts of a list, each with the frequencies of the bit lengths before it."""
    seen, start, total = np.ones(longest + 1, np.int64), 0, TOTAL - longest - 1
    while start < len(lengths):
        part = slice(start, 3 * start + 8)
        shares = seen * total // (len(seen) + 2 * start)
        shares[0] += total - sum(shares.tolist())
        yield part, shares.astype(np.float32)
        start = part.stop
        if start < len(lengths):
            batch = lengths[part]
            seen += 2 * sum(np.bincount(batch[p], minlength=len(seen)) for p in parts(len(batch)))


def _pieces(widths: IndexArray) -> Iterator[tuple[IndexArray, np.uint64, NDArray[np.int32]]]:
    """Which numbers have bits left, where those start, and how many values they can take."""
    for start in range(0, int(widths.max(initial=0)), _PIECE):
        index = (widths > start).nonzero()[0]
        sizes = 1 << np.minimum(widths[index] - start, _PIECE)
        yield index, np.uint64(start), sizes.astype(np.int32)


def list_bits(numbers: IndexArray) -> float:
    """About what `Writer.integers` would spend."""
    lengths = _lengths(np.abs(numbers.ravel()).astype(np.uint64))
    counts = np.bincount(lengths)
    counts = counts[counts > 0]
    return float(lengths.sum() + counts @ np.log2(len(lengths) / counts) + 4 * len(counts))


class Writer:
    def __init__(self) -> None:
        coder = entropy_coder()
        self._models, self._encoder = coder.model, coder.queue.RangeEncoder()
        self._items = 0

    def claim(self, items: int) -> None:
        """Record that reading will allocate for so many items."""
        self._items += items

    def outcomes(self, outcomes: NDArray[Any], decisions: Decisions) -> None:
        model = self._models.Categorical(perfect=False)
        self._encoder.encode(outcomes.astype(np.int32), model, decisions)

    def bits(self, numbers: NDArray[Any], widths: IndexArray) -> None:
        """The low `widths` bits of each number."""
        for index, start, sizes in _pieces(widths):
            piece = (numbers[index].astype(np.uint64) >> start).astype(np.int32) & (sizes - 1)
            self._encoder.encode(piece, self._models.Uniform(), sizes)

    def number(self, number: int) -> None:
        """One that is not negative: its bit length, and then its bits below the top one."""
        length = number.bit_length()
        self._encoder.encode(length, self._models.Uniform(64))
        for start in range(0, length - 1, _PIECE):
            size = 1 << min(length - 1 - start, _PIECE)
            self._encoder.encode((number >> start) % size, self._models.Uniform(size))

    def naturals(self, numbers: NDArray[Any]) -> None:
        """A list whose size the reader knows, at a cost that adapts to its bit lengths."""
        self.claim(len(numbers))
        lengths = _lengths(numbers.astype(np.uint64))
        self.number(longest := int(lengths.max(initial=0)))
        for part, shares in _batches(lengths, longest) if longest else ():
            model = self._models.Categorical(shares, perfect=False)
            self._encoder.encode(lengths[part].astype(np.int32), model)
        self.bits(numbers, lengths - 1)

    def integers(self, numbers: IndexArray) -> None:
        self.naturals(np.abs(numbers))
        self.bits(numbers < 0, (numbers != 0).astype(np.int64))

    def increasing(self, numbers: Words) -> None:
        self.number(len(numbers))
        if len(numbers):
            self.bits(numbers[:1], np.array([64]))
            self.naturals(np.diff(numbers) - np.uint64(1))

    def finish(self) -> NDArray[np.int32]:
        """The words, padded to as many as the claims need."""
        words = self._encoder.get_compressed().view(np.int32)
        return np.pad(words, (0, max(0, -(-self._items // _ITEMS_A_WORD) - len(words))))


@dataclass(frozen=True, eq=False)
class Packed:
    """Raw bits as the stream holds them, which takes far less memory than the numbers."""

    widths: NDArray[np.uint8]
    pieces: list[list[NDArray[np.uint16]]]  # for each part, from its lowest bits up

    def unpacked(self) -> Iterator[Words]:
        """The numbers of each of `parts`."""
        for part, pieces in zip(parts(len(self.widths)), self.pieces, strict=True):
            widths = self.widths[part]
            numbers = np.zeros(len(widths), np.uint64)
            for start, piece in zip(range(0, 64, _PIECE), pieces, strict=False):
                numbers[widths > start] |= piece.astype(np.uint64) << np.uint64(start)
            yield numbers


class Reader:
    """Each method undoes the writer's of the same name."""

    def __init__(self, words: IndexArray, file_bytes: int) -> None:
        coder = entropy_coder()
        self._models = coder.model
        self._decoder = coder.queue.RangeDecoder(words.astype(np.uint32))
        self._items, self._held = _ITEMS_A_WORD * len(words), _ITEMS_A_BYTE * file_bytes
        self._raw_bits = 32 * (len(words) + 2)  # the coder's state has two words

    def claim(self, items: int) -> None:
        self._items = _spend(self._items, items)

    def hold(self, items: int) -> None:
        """Charge to the file's size what takes memory before the cells can be checked."""
        self._held = _spend(self._held, items)

    def _decode(self, model: Any, *parameters: object) -> NDArray[np.int32]:
        try:
            return np.asarray(self._decoder.decode(model, *parameters))
        except AssertionError as error:  # how constriction reports words that no encoder wrote
            raise ValueError(error) from None

    def outcomes(self, decisions: Decisions) -> NDArray[np.int32]:
        return self._decode(self._models.Categorical(perfect=False), decisions)

    def packed(self, widths: NDArray[np.uint8]) -> Packed:
        """Undoes the writer's `bits`."""
        self._raw_bits = _spend(self._raw_bits, int(widths.sum(dtype=np.int64)))
        pieces: list[list[NDArray[np.uint16]]] = [[] for _ in parts(len(widths))]
        for start in range(0, int(widths.max(initial=0)), _PIECE):
            for part, found in zip(parts(len(widths)), pieces, strict=True):
                left = widths[part][widths[part] > start].astype(np.int32) - start
                sizes = 1 << np.minimum(left, _PIECE)
                found.append(self._decode(self._models.Uniform(), sizes).astype(np.uint16))
        return Packed(widths, pieces)

    def bits(self, widths: NDArray[Any]) -> Words:
        return _joined(self.packed(widths.astype(np.uint8)).unpacked())

    def number(self, most: int = 2**63) -> int:
        length = int(self._decode(self._models.Uniform(64)))
        number = 1 << length >> 1
        for start in range(0, length - 1, _PIECE):
            size = 1 << min(length - 1 - start, _PIECE)
            number += int(self._decode(self._models.Uniform(size))) << start
        expect(number <= most, "a number in its model is out of range")
        return number

    def _packed_naturals(self, count: int) -> Callable[[], Words]:
        self.claim(count)
        self.hold(count)
        lengths, longest = np.zeros(count, np.uint8), self.number(64)
        for batch, shares in _batches(lengths, longest) if longest else ():
            model, found = self._models.Categorical(shares, perfect=False), lengths[batch]
            for part in parts(len(found)):
                found[part] = self._decode(model, part.stop - part.start)
        if longest <= 1:
            return lambda: _TOP_BITS[lengths]
        low = self.packed(lengths - (lengths > 0))
        return lambda: _joined(low.unpacked()) | _TOP_BITS[lengths]

    def naturals(self, count: int) -> Words:
        return self._packed_naturals(count)()

    def integers(self, count: int) -> IndexArray:
        magnitudes = self.naturals(count).astype(np.int64)
        return np.where(self.bits(magnitudes != 0), -magnitudes, magnitudes)

    def increasing(self, most: int) -> Callable[[], Words]:
        """What it returns unpacks the numbers."""
        if not (count := self.number(most)):
            return lambda: np.empty(0, np.uint64)
        first, gaps = self.bits(np.array([64])), self._packed_naturals(count - 1)
        return lambda: np.cumsum(np.append(first, gaps() + np.uint64(1)))


def _joined(numbers: Iterator[Words]) -> Words:
    return np.concatenate([np.empty(0, np.uint64), *numbers])


def _spend(budget: int, amount: int) -> int:
    expect(0 <= amount <= budget, "it claims to hold more than an archive of its size can")
    return budget - amount
