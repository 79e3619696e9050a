"""Fetches a file's bytes, and tells its format from them."""

from __future__ import annotations

import gzip
import os
import sys
import zlib
from pathlib import Path
from typing import IO, Literal

Source = str | os.PathLike[str] | IO[bytes]

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain xlsx",
    b"\xfd7zXZ": "compressed with xz. Unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it",
    b"%PDF-": "a PDF document. Export the table as CSV",
    b"ARROW1": "in Arrow's format. Save it as Parquet",
    b'[{"': "JSON. Save the table as CSV",
    b'{"': "JSON. Save the table as CSV",
}


def fetch(source: Source) -> bytes:
    if source == "-":
        data = sys.stdin.buffer.read()
    elif isinstance(source, str | os.PathLike):
        data = Path(source).read_bytes()
    elif not hasattr(source, "read") or not isinstance(data := source.read(), bytes):
        raise ValueError(
            f"expected a path, '-' or a file opened in binary mode, not a {type(source).__name__}."
        )
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return gzip.decompress(data)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut short: {error}.") from None


def format_of(data: bytes) -> Literal["parquet", "xlsx", "text"]:
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        return "parquet"
    if data.startswith(b"PK\x03\x04"):
        return "xlsx"
    for signature, what in _UNREADABLE.items():
        if data.startswith(signature):
            raise ValueError(f"the file is {what}.")
    return "text"
