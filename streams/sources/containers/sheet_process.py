"""A program that reads a workbook from standard input, and writes its rows as JSON lines.

calamine lays out a whole sheet in memory, and ends its process if it cannot. A small file can ask
for any amount, as each cell gets a copy of its text. So it has a process of its own, with a limit.

Each line is [tag, value]: "sheets" with the names and whether each is shown, then for each shown
sheet any number of "rows" and one "end". An "error" may come in place of "sheets" or of an "end".
"""

import json
import sys
from contextlib import suppress
from datetime import date, time
from itertools import islice

MAX_MEMORY_BYTES = 4 * 2**30

_ROWS_A_LINE = 64


def cell_text(value: object) -> str:
    """A number too long to be exact keeps its exponent, which marks an id as rounded."""
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) < 2**53:
            return str(int(value)) if value == int(value) else repr(value)
        return f"{value:.14E}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _send(tag: str, value: object = None) -> None:
    print(json.dumps([tag, value]), flush=True)


def _main() -> None:
    with suppress(ImportError, OSError, ValueError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    import python_calamine as calamine

    try:
        sys.stdin.buffer.seek(0)
        workbook = calamine.CalamineWorkbook.from_filelike(sys.stdin.buffer)
    except calamine.PasswordError:
        return _send("error", "is protected by a password: save it without one")
    except calamine.CalamineError:
        return _send("error", "is a damaged workbook, or another office document: save it as CSV")
    sheets = [
        (sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible)
        for sheet in workbook.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    _send("sheets", sheets)
    for name in (name for name, is_shown in sheets if is_shown):
        try:
            sheet = workbook.get_sheet_by_name(name)
        except calamine.CalamineError as error:
            _send("error", f"the sheet cannot be read ({error!s:.120}): save it as CSV")
            continue
        rows = sheet.iter_rows() if sheet.start else iter(())
        while some := [list(map(cell_text, row)) for row in islice(rows, _ROWS_A_LINE)]:
            _send("rows", some)
        _send("end")
        del sheet, rows
    return None


if __name__ == "__main__":
    _main()
