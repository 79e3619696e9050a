"""A program that takes one sheet out of a workbook. `workbook.py` runs it in a child process.

Calamine allocates whatever a workbook claims, and aborts the process if that fails. So it runs
here, under limits on memory and time. This file imports nothing from mixnet, to start quickly.
"""

from __future__ import annotations

import contextlib
import datetime
import io
import marshal
import sys
from itertools import islice
from typing import Any

Cells = dict[int, float | str]  # a column's filled cells, by row from 0


def _limit(memory: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        wanted = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for kind, most in wanted.items():
            with contextlib.suppress(ValueError, OSError):  # a lower limit is already in force
                resource.setrlimit(kind, (most, most))


def _extract(data: bytes, wanted: str | None) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if wanted is None:
        candidates = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        candidates = [name for name in names if name == wanted]
    used, chosen, is_table = [], None, False
    for name in candidates:
        if is_table:
            used += [name] if book.get_sheet_by_name(name).start else []
        elif (sheet := book.get_sheet_by_name(name)).start:
            used.append(name)
            top = islice(sheet.iter_rows(), sheet.start[0] + 200)
            is_table = any(len(row) - row.count("") > 1 for row in top)  # not a page of notes
            if is_table or chosen is None:
                chosen = sheet
    return {
        "names": names,
        "used": used,
        "chosen": chosen.name if chosen else None,
        "columns": _columns(chosen) if chosen else {},
    }


def _columns(sheet: Any) -> dict[int, Cells]:
    columns: dict[int, Cells] = {}
    for i, row in enumerate(sheet.iter_rows()):  # from the top row, but the first used column
        if row.count("") < len(row):
            for j, value in enumerate(row, sheet.start[1]):
                if value != "":
                    columns.setdefault(j, {})[i] = _plain(value)
    return columns


def _plain(value: object) -> float | str:
    if type(value) is datetime.date:
        return f"{value} 00:00:00"  # as the times beside it are spelled
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _main() -> None:
    sys.path[:], data, wanted, memory, seconds = marshal.loads(sys.stdin.buffer.read())
    _limit(memory, seconds)
    try:
        answer = _extract(data, wanted)
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is no Exception
        answer = {"error": str(error)}
    sys.stdout.buffer.write(marshal.dumps(answer))


if __name__ == "__main__":
    _main()
