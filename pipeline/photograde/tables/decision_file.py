"""Reads a file of decisions, in which a person keeps or rejects photos."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.columns import SoughtColumn, path_column
from photograde.tables.reader import open_table
from photograde.tables.rows import Row, Table, require_cells, text_of

# How many `train` needs: in all, and both to keep and to reject.
MIN_DECISIONS, MIN_OF_EACH = 20, 5
DECISION = SoughtColumn("decisions", ("decision decisions",))
_COLUMNS = (
    replace(path_column(None), flag=None),
    DECISION,
    SoughtColumn("digests", ("sha256 sha256sum sha256hex",)),
)
_KEEPS = {"keep": True, "reject": False}
_DIGEST = re.compile(r"[0-9a-f]{64}")
# How R, pandas and databases write an empty cell.
_NO_DIGEST = ("", "null", "none", "na", "n/a", "nan", "\\n")
# Halves of UTF-16 pairs, but for those that stand for a name's bytes.
_NO_CHARACTER = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")


class Decision(NamedTuple):
    row: int
    path: str
    keep: bool
    # Of the photo that the person saw, if it is known.
    sha256: bytes | None


@dataclass(frozen=True)
class DecisionFile:
    file: Location
    decisions: list[Decision]
    # Otherwise a contradiction is refused, as it must be where a photo may be deleted.
    later_wins: bool = False

    @classmethod
    def read(cls, file: Location, later_wins: bool = False) -> Self:
        with open_table(file, _COLUMNS) as table:
            return cls(file, without_repeats(file, _decisions(file, table), later_wins), later_wins)

    @property
    def digest(self) -> str:
        """The same for the same decisions, in any order and format."""
        lines = sorted(ascii(each[1:]) for each in self.decisions)
        return hashlib.sha256("".join(lines).encode()).hexdigest()


def without_repeats(
    file: Location, decisions: Iterable[Decision], later_wins: bool
) -> list[Decision]:
    """Two versions of a photo may have a decision each. One version may not have both."""
    by_path: dict[str, list[Decision]] = {}
    for new in decisions:
        earlier = by_path.setdefault(new.path, [])
        for old in list(earlier):
            if old.keep != new.keep and len({old.sha256, new.sha256} - {None}) < 2:
                if later_wins:
                    earlier.remove(old)
                    continue
                raise PhotogradeError(
                    f"{file}, rows {old.row} and {new.row}: one keeps {new.path!r}, and the other "
                    "rejects it. Remove one of them."
                )
        if all(old.sha256 != new.sha256 for old in earlier):
            earlier.append(new)
    return [each for same in by_path.values() for each in same]


def _decisions(file: Location, table: Table) -> Iterator[Decision]:
    path, choice, digest = (column.find(file, table.header) for column in _COLUMNS)
    if path is None or choice is None:
        found = ", ".join(repr(name[:40]) for name in table.header[:30])
        raise PhotogradeError(
            f"{file} has no column {'path' if path is None else 'decision'}. "
            + (f"Its columns are {found}. " if table.has_header else "It has no header. ")
            + "Give it the columns path and decision, and sha256 if you have it."
        )
    for row in table.rows:
        require_cells(file, table, row, max(path, choice, digest or 0) + 1)
        yield _decision(file, row, row.cells[path], row.cells[choice], digest)


def _decision(
    file: Location, row: Row, path: object, choice: object, digest_column: int | None
) -> Decision:
    def wrong(what: str, cell: object, cure: str) -> PhotogradeError:
        text = text_of(cell)
        found = repr(text[:80]) if text.strip() else "empty"
        return PhotogradeError(f"{file}, row {row.number}: the {what} is {found}. {cure}")

    name = text_of(path)
    if not name.strip() or isinstance(path, list | dict) or _NO_CHARACTER.search(name):
        raise wrong("path", path, "Write it as --out does, or remove the row.")
    keep = _KEEPS.get(text_of(choice).strip().lower())
    if keep is None:
        raise wrong("decision", choice, "Write keep or reject, or remove the row.")
    cell = None if digest_column is None else row.cells[digest_column]
    is_raw = isinstance(cell, bytes) and len(cell) == hashlib.sha256().digest_size
    digest = cell.hex() if is_raw and isinstance(cell, bytes) else text_of(cell).strip().lower()
    if digest in _NO_DIGEST:
        return Decision(row.number, name, keep, None)
    if not _DIGEST.fullmatch(digest):
        raise wrong("sha256", cell, "Give its 64 hexadecimal digits, or leave it empty.")
    return Decision(row.number, name, keep, bytes.fromhex(digest))
