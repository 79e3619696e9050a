"""Writes and reads a whole archive. docs/compression.md describes the format."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mixnet._columns.cells import Cells, Storage
from mixnet._columns.frames import FIXED_TEXT
from mixnet._compression.alphabet import Alphabet, fit_alphabet
from mixnet._compression.grid import Grid, Labels, quantise, read_grid
from mixnet._compression.node import FrozenNode, Symbols
from mixnet._compression.search import learn_nodes
from mixnet._compression.stream import Reader, Writer
from mixnet._saving.container import ArrayWriter, Format, expect
from mixnet._saving.scalars import from_json, to_json
from mixnet._saving.schemas import read_storage, write_storage
from mixnet._types import IndexArray

ARCHIVE = Format(b"\x89MIXZIP\n", 2, "archive")

_FIXED_BYTES = re.compile(r"fixed_size_binary\[([0-9]+)\]")  # Arrow's, which pads a null too
_ITEM_BYTES = 64  # of text, which count as one more cell


@dataclass(frozen=True)
class Draft:
    """A quantised table, and the model that will code it."""

    columns: Sequence[Cells]
    grids: Sequence[Grid | Labels]
    keys: Sequence[IndexArray]
    table: Symbols
    nodes: Sequence[FrozenNode]

    @classmethod
    def of(cls, columns: Sequence[Cells], tolerances: Sequence[float | None]) -> Self:
        grids, keys = zip(*map(quantise, columns, tolerances), strict=True)
        alphabets = list(map(fit_alphabet, keys, (isinstance(g, Labels) for g in grids)))
        table = Symbols(alphabets, np.array(list(map(Alphabet.symbols, alphabets, keys))))
        return cls(columns, grids, keys, table, learn_nodes(table))


def write_archive(draft: Draft, frame: Any) -> bytes:
    """`frame` is JSON that the reader hands back."""
    stream, table, described = Writer(), draft.table, []
    stream.claim(table.values.size)
    for cells, grid, alphabet in zip(draft.columns, draft.grids, table.alphabets, strict=True):
        described.append([to_json(cells.label), write_storage(cells.storage), grid.write(stream)])
        alphabet.write(stream)
    for node in draft.nodes:
        node.write(stream)
        node.encode(stream, table)
    for j, keys in enumerate(draft.keys):
        table.alphabets[j].write_low_bits(stream, keys, table.values[j])
        stream.claim(_text_items(draft.columns[j].storage, draft.grids[j], keys))
    put = ArrayWriter()
    document = {
        "frame": frame,
        "rows": len(table),
        "columns": described,
        "check": _checksum(draft.keys),
        "stream": put(stream.finish()),
    }
    return ARCHIVE.pack(document, put)


def read_archive(content: bytes) -> tuple[list[Cells], Any]:
    """The columns and the frame's JSON. Call it within `refusing`, which words its errors.

    A small archive may rightly hold a large table. So until its cells have matched their checksum,
    each takes two bytes or so, and nothing of the table's own size is built.
    """
    document, get = ARCHIVE.unpack(content)
    stream, n = Reader(get.integers(document["stream"], None), len(content)), document["rows"]
    expect(type(n) is int and n > 0 and document["columns"], "it holds no cells")
    stream.claim(n * len(document["columns"]))
    heads, alphabets = [], []
    for label, stored, grid in document["columns"]:
        storage = read_storage(stored)
        heads.append((from_json(label), storage, read_grid(grid, storage, stream, n)))
        alphabets.append(Alphabet.read(stream, n))
    keys = _read_keys(stream, alphabets, n)
    parts = (part for column in keys for part in column())
    expect(_checksum(parts) == document["check"], "its cells do not match their checksum")
    columns = []
    for (label, storage, make_grid), column in zip(heads, keys, strict=True):
        grid, whole = make_grid(), np.concatenate(list(column()))
        columns.append(grid.cells(label, storage, whole))
        stream.claim(_text_items(storage, grid, whole))
    return columns, document["frame"]


def _read_keys(
    stream: Reader, alphabets: list[Alphabet], n: int
) -> list[Callable[[], Iterator[IndexArray]]]:
    varied = sum(alphabet.size > 1 for alphabet in alphabets)
    stream.hold(n * varied)
    constant = np.broadcast_to(np.uint8(0), n)
    symbols: list[NDArray[np.integer]] = [constant] * len(alphabets)
    done = set[int]()
    for _ in range(varied):
        node = FrozenNode.read(stream, alphabets, done)
        symbols[node.child] = node.decode(stream, alphabets, symbols)
        done.add(node.child)
    return [a.read_keys(stream, column) for a, column in zip(alphabets, symbols, strict=True)]


def _checksum(parts: Iterable[IndexArray]) -> int:
    """It would catch a decoder whose arithmetic differed, which the file's digest cannot."""
    check = 0
    for keys in parts:
        check = zlib.crc32(np.ascontiguousarray(keys, "<i8").data, check)
    return check


def _text_items(storage: Storage, grid: Grid | Labels, keys: IndexArray) -> int:
    """A long text is stored once, but a frame may hold a copy of it in every row."""
    if fixed := _FIXED_BYTES.search(storage.native):
        return int(fixed[1]) * (len(keys) + len(storage.categories or ())) // _ITEM_BYTES
    if isinstance(grid, Grid):
        return 0
    if fixed := FIXED_TEXT.fullmatch(storage.native):
        return int(fixed[1]) * len(keys) // _ITEM_BYTES
    sizes = [len(level) if isinstance(level, str | bytes) else 0 for level in grid.levels]
    return int(np.array([*sizes, 0])[keys].sum()) // _ITEM_BYTES
