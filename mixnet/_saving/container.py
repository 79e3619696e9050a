"""The envelope of a saved file: a checked header, a JSON document, and the arrays that it names."""

from __future__ import annotations

import hashlib
import json
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 2**30
_MAX_DOCUMENT = 2**26
MAX_INFLATION = 64  # so that a small file cannot ask for much memory
_HEADER = struct.Struct("<8sIQQQ")  # magic, version, document size, arrays size, body size
HEADER_BYTES = _HEADER.size
_DIGEST_BYTES = 32
_DTYPES = {"u1": np.int64, "i4": np.int64, "i8": np.int64, "f4": np.float64, "f8": np.float64}


class _Refusal(Exception):
    """A file that cannot be opened; the message says why."""


def expect(condition: object, problem: str) -> None:
    if not condition:
        raise _Refusal(problem)


class ArrayWriter:
    def __init__(self) -> None:
        self.data = bytearray()

    def __call__(self, array: NDArray[Any]) -> list[Any]:
        """Store it in the narrowest type that loses nothing, and return how to find it."""
        with np.errstate(all="ignore"):
            codes = ("f4", "f8") if array.dtype.kind == "f" else ("u1", "i4", "i8")
            code = next(c for c in codes if np.array_equal(array.astype(c), array))
        reference = [code, len(self.data), list(array.shape)]
        # Byte planes compress better, since neighbouring numbers share their high bytes.
        self.data += (
            array.astype("<" + code).ravel().view(np.uint8).reshape(-1, int(code[1])).T.tobytes()
        )
        return reference


class ArrayReader:
    """It gives out no more bytes than it holds, so references cannot multiply a file's size."""

    def __init__(self, data: memoryview) -> None:
        self._data = data
        self._used = 0

    def floats(self, reference: Any, *shape: int | None) -> NDArray[np.float64]:
        array = self._read(reference, np.float64, shape)
        expect((np.abs(array) < 1e200).all(), "an array holds a number that is not finite")
        return array

    def integers(self, reference: Any, *shape: int | None) -> NDArray[np.int64]:
        return self._read(reference, np.int64, shape)

    def _read(self, reference: Any, dtype: type, wanted: tuple[int | None, ...]) -> NDArray[Any]:
        code, start, shape = reference
        expect(_DTYPES[code] is dtype, "an array has the wrong type")
        expect(
            all(
                type(n) is int and 0 <= n < 2**31 and w in (None, n)
                for n, w in zip(shape, wanted, strict=True)
            ),
            "an array has the wrong shape",
        )
        size = math.prod(shape) * int(code[1])
        self._used += size
        expect(
            0 <= start <= len(self._data) - size and self._used <= len(self._data),
            "an array lies outside the file",
        )
        planes = np.frombuffer(self._data[start : start + size], np.uint8).reshape(int(code[1]), -1)
        with np.errstate(invalid="ignore"):
            return np.asarray(planes.T.copy().view("<" + code), dtype).reshape(shape)


@dataclass(frozen=True)
class Format:
    magic: bytes
    version: int
    name: str

    def pack(self, document: Any, arrays: ArrayWriter) -> bytes:
        text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
        if len(text) > _MAX_DOCUMENT or len(text) + len(arrays.data) > MAX_BYTES:
            raise ValueError(
                f"this {self.name} is too large to save; the limit is {MAX_BYTES} bytes."
            )
        body = zlib.compress(text + arrays.data, 9)
        body += bytes(max(0, -(-(len(text) + len(arrays.data)) // MAX_INFLATION) - len(body)))
        head = _HEADER.pack(self.magic, self.version, len(text), len(arrays.data), len(body))
        return head + body + hashlib.sha256(head + body).digest()

    def check_header(self, head: bytes, size: int) -> tuple[int, int]:
        """Refuse from the first bytes and the size alone. Returns the two parts' sizes."""
        expect(size and self.magic.startswith(head[:8]), f"it is not a mixnet {self.name}")
        expect(len(head) >= HEADER_BYTES, "it is truncated")
        _, version, text, arrays, body = _HEADER.unpack_from(head)
        expect(
            version <= self.version,
            f"it has format version {version}, which is newer than the {self.version} that this "
            "mixnet reads. Upgrade mixnet",
        )
        expect(version > 0, "its header is damaged")
        expect(
            text <= _MAX_DOCUMENT
            and max(size, text + arrays) <= MAX_BYTES
            and text + arrays <= MAX_INFLATION * body,
            "it is, or claims to be, larger than the format's limits allow",
        )
        expect(size >= HEADER_BYTES + body + _DIGEST_BYTES, "it is truncated")
        expect(size == HEADER_BYTES + body + _DIGEST_BYTES, "it is damaged: bytes follow its end")
        return text, arrays

    def unpack(self, content: bytes) -> tuple[Any, ArrayReader]:
        text, arrays = self.check_header(content[:HEADER_BYTES], len(content))
        signed = memoryview(content)[:-_DIGEST_BYTES]
        expect(
            hashlib.sha256(signed).digest() == content[-_DIGEST_BYTES:],
            "it is damaged: its checksum does not match",
        )
        payload = zlib.decompressobj().decompress(signed[HEADER_BYTES:], text + arrays + 1)
        expect(len(payload) == text + arrays, "it is damaged: its size is not as it claims")
        return json.loads(payload[:text]), ArrayReader(memoryview(payload)[text:])


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """Turn whatever reading a bad file raises into one clear ValueError."""
    try:
        yield
    except _Refusal as error:
        raise ValueError(f"cannot open {what}: {error}.") from None
    except (ImportError, MemoryError, OSError):  # the machine is at fault, and not the file
        raise
    except Exception as error:  # each frame library has classes of its own
        raise ValueError(
            f"cannot open {what}: its contents are malformed ({error!r:.200})."
        ) from None
