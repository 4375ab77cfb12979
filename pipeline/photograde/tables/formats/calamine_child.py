"""Run as a script: prints the sheets of the .xls or .ods file that it is given, as JSON.

Calamine lays a sheet out as one dense block, and ends the process if it cannot have the memory.
"""

import json
import sys
from contextlib import suppress

_MOST_MEMORY = 2**31


def _cell(value: object) -> object:
    # A sheet holds every number as a float, and a photo named 17 is not named 17.0.
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if value == "" else value


def _sheets(path: str) -> list[tuple[str, bool, list[tuple[int, list[object]]]]]:
    """Each one's name, whether it is visible, and its filled rows with their numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_path(path)
    sheets = []
    for index, about in enumerate(book.sheets_metadata):
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_index(index)
            # Its rows start at the sheet's top, but its cells at the first column in use.
            margin: list[object] = [None] * (sheet.start[1] if sheet.start else 0)
            rows = [
                (number, [*margin, *map(_cell, cells)])
                for number, cells in enumerate(sheet.iter_rows(), 1)
                if cells.count("") < len(cells)
            ]
            sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, rows))
    return sheets


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        answer = json.dumps({"sheets": _sheets(sys.argv[1])}, default=str)
    except BaseException as error:  # A Rust panic is no `Exception`.
        answer = json.dumps({"error": type(error).__name__, "cause": str(error)})
    sys.stdout.write(answer)


if __name__ == "__main__":
    main()
