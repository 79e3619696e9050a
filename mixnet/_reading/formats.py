"""Tells a file's format from its first bytes, and names the formats that are not read."""

from __future__ import annotations

import re
from typing import Literal

Format = Literal["parquet", "feather", "stata", "workbook", "text"]

_READ: dict[bytes, Format] = {
    rb"PAR1\x15": "parquet",
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": "feather",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\0-\x1f]": "stata",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
}
_PACKED = {
    rb"\xfd7zXZ": "xz",
    rb"\x28\xb5\x2f\xfd": "zstd",
    rb"BZh\d1AY&SY": "bzip2",
    rb"\x04\x22\x4d\x18": "lz4",
    rb"7z\xbc\xaf": "7-Zip",
    rb"Rar!\x1a": "RAR",
    rb".{257}ustar(?:\0|  \0)": "tar",
}
_MARKUP = rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?"
_OTHERS = {
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"RD[XA][23]\n|X\n\0\0\0": "an R data file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"SQLite format 3\0": "an SQLite database",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard (?:Jet|ACE)": "an Access database",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"Obj\x01": "an Avro file",
    rb"ORC.{0,64}[\0-\x08]": "an ORC file",
    rb"\x89MIXNET": "a mixnet model",
    rb"\x89MIX": "a mixnet archive",
    rb"\{\\rtf": "an RTF document",
    _MARKUP + rb"(?i:<!doctype html|<(?:html|head|body|table)[\s>])": "an HTML page",
    rb"(?:\xef\xbb\xbf)?\s*<\?xml": "an XML document",
}


def format_of(data: bytes) -> Format:
    if data[:4] == data[-4:] == b"PAR1":
        return "parquet"
    for signature, form in _READ.items():
        if re.match(signature, data):
            return form
    for signature, program in _PACKED.items():
        if re.match(signature, data, re.DOTALL):
            raise ValueError(f"the file is packed with {program}. Unpack it.")
    for signature, what in _OTHERS.items():
        if re.match(signature, data, re.DOTALL):
            raise not_a_table(what)
    return "text"


def not_a_table(what: str) -> ValueError:
    return ValueError(
        f"the file is {what}, and not CSV, TSV, Parquet or xlsx. Save the table as one of those."
    )
