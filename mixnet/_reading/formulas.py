"""The apostrophe that keeps a spreadsheet from running a text cell of a CSV file."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

# Text that already starts with apostrophes gets one more, so that removing one is exact.
_RISKY = "'*[\t-\r \xa0\u2000-\u200b\u202f\u3000\ufeff]*[-=+@]"
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d+)?")


def disarm(text: str) -> str:
    return f"'{text}" if re.match(_RISKY, text) and not _SIGNED_NUMBER.fullmatch(text) else text


def restore(strings: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(strings, "'")).as_py():
        return strings
    return pc.replace_substring_regex(strings, f"^'({_RISKY})", r"\1")
