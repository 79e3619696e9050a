"""How much a file may ask for. A small file must not be able to fill the memory."""

from __future__ import annotations

from dataclasses import dataclass

MAX_WIDTH = 25_000
_FREE_CELLS, _CELLS_A_BYTE = 50_000_000, 50
_FREE_BYTES, _INFLATION = 256 << 20, 100


@dataclass(frozen=True)
class Limits:
    size: int  # of the file as it was given, in bytes

    @property
    def cells(self) -> int:
        return max(_FREE_CELLS, _CELLS_A_BYTE * self.size)

    @property
    def unpacked(self) -> int:
        return max(_FREE_BYTES, _INFLATION * self.size)

    def check_shape(self, rows: int, columns: int) -> None:
        check_width(columns, "the table")
        if rows * columns > self.cells:
            raise ValueError(
                f"the table spans {rows:,} rows and {columns:,} columns, but the limit for a file "
                f"of {self.size:,} bytes is {self.cells:,} cells. Remove any stray cells far from "
                "the table, or save it as plain CSV."
            )

    def check_unpacked(self, size: int) -> None:
        if size > self.unpacked:
            raise ValueError(
                f"the file unpacks to more than {self.unpacked:,} bytes, the limit for a file of "
                f"{self.size:,} bytes. If you trust it, unpack it or save it as plain CSV."
            )


def check_width(columns: int, place: str) -> None:
    if columns > MAX_WIDTH:
        raise ValueError(f"{place} has {columns:,} columns, but the limit is {MAX_WIDTH:,}.")
