"""Excel's older .xls and OpenDocument's .ods, which calamine reads in a child process."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from photograde.errors import IncompleteError, PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.formats import calamine_child
from photograde.tables.formats.sheets import Sheet, best_table
from photograde.tables.rows import Row, Table, Wanted, is_empty

_OLD_OFFICE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"
_SIGNS_OF_SIZE = ("memory allocation", "memoryerror", "limit exceeded")
_MOST_SECONDS = 300


def is_xls_or_ods(head: bytes) -> bool:
    # Zipped again by other means, an .ods file no longer starts with its type.
    is_ods = _OPEN_DOCUMENT in head or any(
        name in head for name in (b"\0mimetype", b"\0content.xml", b"\0META-INF/", b"\0Configurat")
    )
    return head.startswith(_OLD_OFFICE) or (head.startswith(_ZIP) and is_ods)


def read_xls_or_ods(file: Location, stream: IO[bytes], wanted: Wanted) -> Table:
    try:
        child = _run_child(stream.read())
    except subprocess.TimeoutExpired:
        raise _refusal(file, "", f"reading it took over {_MOST_SECONDS} seconds") from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise _refusal(file, "", last_words or f"its reader ended with code {child.returncode}")
    answer = json.loads(child.stdout)
    if "error" in answer:
        raise _refusal(file, answer["error"], answer["cause"])
    sheets = (
        Sheet(name, is_visible, False, (row for row in map(Row._make, rows) if not is_empty(row)))
        for name, is_visible, rows in answer["sheets"]
    )
    return best_table(file, sheets, wanted)


def _run_child(data: bytes) -> subprocess.CompletedProcess[bytes]:
    with TemporaryDirectory() as folder:
        # Without an extension to go by, calamine words every fault as an unknown format.
        copy = Path(folder, "book.xls" if data.startswith(_OLD_OFFICE) else "book.ods")
        copy.write_bytes(data)
        # -P keeps the script's neighbours from hiding modules of the same names.
        command = [sys.executable, "-P", calamine_child.__file__, str(copy)]
        return subprocess.run(command, capture_output=True, timeout=_MOST_SECONDS)


def _refusal(file: Location, error: str, cause: str) -> PhotogradeError:
    if error in ("ImportError", "ModuleNotFoundError"):
        return IncompleteError(f"Cannot read {file} ({cause}). Reinstall python-calamine.")
    if any(sign in f"{error} {cause}".lower() for sign in _SIGNS_OF_SIZE):
        return PhotogradeError(
            f"{file} has a sheet that spans too many cells, or is damaged. Delete any stray cells "
            "far from the table, or save it as .xlsx or CSV."
        )
    return PhotogradeError(
        f"{file} is no .xls or .ods workbook, has a password, or is damaged ({cause}). "
        "Save it as plain .xlsx or CSV."
    )
