"""Fetches a file's bytes, and takes them out of any gzip or zip around them."""

from __future__ import annotations

import gzip
import io
import os
import sys
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from mixnet._reading.formats import not_a_table
from mixnet._reading.request import Request, damage_reported, listed

Source = str | os.PathLike[str] | IO[bytes]

_MAX_WRAPPERS = 3
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OTHER_PARTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "a document of Apple's Numbers or Pages",
}
_NOTES = ("readme", "license", "licence", "index")
_NOT_TABLES = (".md", ".pdf", ".doc", ".docx", ".html", ".names", ".png", ".jpg")


def fetch(source: Source) -> bytes:
    if source == "-":
        return sys.stdin.buffer.read()
    if isinstance(source, str | os.PathLike):
        return Path(source).read_bytes()
    if not hasattr(source, "read") or not isinstance(data := source.read(), bytes):
        raise ValueError(
            f"expected a path, '-' or a file opened in binary mode, not a {type(source).__name__}."
        )
    return data


def unpack(data: bytes, request: Request) -> bytes:
    for _ in range(_MAX_WRAPPERS + 1):
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, request)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = open_zip(data, request)
            if _WORKBOOK_PARTS & set(archive.namelist()):
                return data
            data = read_member(archive, _only_table(archive, request))
        else:
            return data
    raise ValueError(f"the file is packed more than {_MAX_WRAPPERS} times over. Unpack it.")


def _gunzip(data: bytes, request: Request) -> bytes:
    """A gzip file does not state its size reliably, so it is measured as it unpacks."""
    stream, unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)), io.BytesIO()
    while True:
        with damage_reported("the gzip file is damaged or cut short"):
            block = stream.read(1 << 22)
        if not block:
            return unpacked.getvalue()
        request.limits.check_unpacked(unpacked.tell() + len(block))
        unpacked.write(block)


def open_zip(data: bytes, request: Request) -> zipfile.ZipFile:
    with damage_reported("the file is a damaged zip archive, and not a readable xlsx workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    request.limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1:
        raise ValueError("the zip archive is protected by a password. Unpack it.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks these without regard to the size that they state.
        raise ValueError("the zip archive is compressed by an unusual method. Unpack it.")
    with damage_reported("the zip archive is damaged or cut short"), archive.open(member) as file:
        return file.read(member.file_size + 1)


def _only_table(archive: zipfile.ZipFile, request: Request) -> zipfile.ZipInfo:
    files = {
        member.filename: member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not PurePosixPath(member.filename).name.startswith(".")
    }
    for part, what in _OTHER_PARTS.items():
        if part in files:
            raise not_a_table(what)
    tables = [name for name in files if len(files) == 1 or not _is_note(name)]
    if len(tables) != 1:
        raise ValueError(
            f"the zip archive must hold one table, but it holds {listed(list(files))}. "
            "Unpack it, and name the file to read."
        )
    if others := [name for name in files if name != tables[0]]:
        request.notes.append(f"read {tables[0]!r} from the zip archive, and not {listed(others)}.")
    return files[tables[0]]


def _is_note(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in _NOT_TABLES or (path.stem in _NOTES and path.suffix in ("", ".txt"))
