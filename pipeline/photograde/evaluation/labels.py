"""Reads a file of rated photos."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from photograde.errors import PhotogradeError, Status
from photograde.filesystems.location import Location
from photograde.options.shared import LabelsFormat
from photograde.tables.columns import SoughtColumn, path_column
from photograde.tables.numbers import read_numbers
from photograde.tables.reader import open_table
from photograde.tables.rows import Row, Table, names_a_photo, require_cells, text_of
from photograde.tables.spelling import Speller
from photograde.tables.text import has_raw_bytes, reread
from photograde.wording import counted

log = logging.getLogger("photograde")

MIN_LABELS = 10
_ROWS_NAMED = 10
_SCORE_NAMES = (
    "score scores mos dmos rating ratings meanopinionscore meanscore meanrating avgscore avgrating "
    "averagescore averagerating qualityscore mosscore dmosscore",
    "quality grade label stars mean moszscore",
)
_REFERENCE = SoughtColumn(
    "references",
    ("reference", "ref refimg refimage refname refimgpath refpath referenceimage referencename"),
)
_DISTORTION = SoughtColumn("distortions", ("distortion", "distortiontype disttype distype"))
_STATUS = SoughtColumn("statuses", ("status",))
_UNSCORED = {status.value for status in Status} - {Status.OK.value}
_DMOS = re.compile(r"(?<![a-z])dmos", re.IGNORECASE)
_UNWRITABLE = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")


@dataclass(frozen=True)
class Label:
    # The row's number in the file, for messages.
    row: int
    path: str
    score: float
    reference: str = ""
    distortion: str = ""


AS_WRITTEN = LabelsFormat()


def score_column(given: str | None) -> SoughtColumn:
    return SoughtColumn("scores", _SCORE_NAMES, "--score-column", given)


def read_labels(
    file: Location, layout: LabelsFormat = AS_WRITTEN, folders: Sequence[Location] = ()
) -> tuple[list[Label], bool]:
    """The labels, and whether lower is better. `folders` are where the photos may lie."""
    paths = path_column(layout.path_column)
    scores = score_column(layout.score_column)
    with open_table(file, [paths, scores, _REFERENCE, _DISTORTION, _STATUS]) as table:
        rows = list(table.rows)
    path, score = _find_columns(file, table, rows, paths, scores)
    extras = [column.find(file, table.header) for column in (_REFERENCE, _DISTORTION)]
    for row in rows:
        require_cells(file, table, row, 1 + max(path, score, *(each or 0 for each in extras)))
    rows = _without_unscored(file, table, rows, score)
    written = [(row.number, _path_in(file, row, path)) for row in rows]
    cells = [(row.number, row.cells[score]) for row in rows]
    numbers = read_numbers(file, cells, "score", table.delimiter)
    if len(rows) < MIN_LABELS:
        raise PhotogradeError(
            f"{file} has too few labels: {len(rows)}. Give at least {MIN_LABELS}."
        )
    if len(set(numbers)) == 1:
        raise PhotogradeError(f"Every score in {file} is equal. Give both good and bad photos.")
    speller = Speller(file, folders or [file.parent])
    speller.learn(written)
    references, distortions = (_groups(file, rows, index) for index in extras)
    labels = [
        Label(row, speller.spell(name), numbers[place], references[place], distortions[place])
        for place, (row, name) in enumerate(written)
    ]
    return labels, _lower_is_better(file, table.header[score].strip(), layout.lower_is_better)


def _find_columns(
    file: Location, table: Table, rows: list[Row], paths: SoughtColumn, scores: SoughtColumn
) -> tuple[int, int]:
    if not table.has_header and len(table.header) == 2 and paths.given is scores.given is None:
        path = 0 if names_a_photo(rows[0].cells[0]) else 1
        log.info("%s has no header; column %d is taken for the scores.", file, 2 - path)
        return path, 1 - path
    path, score = (column.require(file, table.header) for column in (paths, scores))
    if path == score:
        raise PhotogradeError(
            f"{file}: {table.header[path]!r} cannot hold both the paths and the scores. Check "
            "--path-column and --score-column."
        )
    return path, score


def _without_unscored(file: Location, table: Table, rows: list[Row], score: int) -> list[Row]:
    """A table of scores has a row for each damaged file too, with a status and no score."""
    status = next(iter(_STATUS.matches(table.header)), None)
    unscored = [
        row.number for row in rows if _word(row, status) in _UNSCORED and not _word(row, score)
    ]
    if unscored:
        log.warning(
            "%s: %s left out, as there is no score where the status is not ok: row %s%s.",
            file,
            counted(len(unscored), "row is", "rows are"),
            ", ".join(map(str, unscored[:_ROWS_NAMED])),
            " and more" if unscored[_ROWS_NAMED:] else "",
        )
    left_out = set(unscored)
    return [row for row in rows if row.number not in left_out]


def _groups(file: Location, rows: list[Row], index: int | None) -> list[str]:
    """A column's names. Blur and BLUR are one group, under the commoner spelling."""
    names = [_word(row, index) for row in rows]
    usual: dict[str, str] = {}
    spelt = {}
    for name, _ in Counter(names).most_common():
        spelt[name] = usual.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        if spelt[name] != name:
            log.info("%s: %r is taken to be %r.", file, name, spelt[name])
    return [spelt[name] for name in names]


def _word(row: Row, index: int | None) -> str:
    text = "" if index is None or index >= len(row.cells) else text_of(row.cells[index])
    # These names only group rows, so a wrong code page does no harm.
    if has_raw_bytes(text):
        text = reread(text, "cp1252") or reread(text, "latin_1") or text
    return unicodedata.normalize("NFC", text).strip()


def _path_in(file: Location, row: Row, index: int) -> str:
    path = text_of(row.cells[index])
    if not path.strip() or _UNWRITABLE.search(path):
        cause = f"{path!r} is no path" if path.strip() else "the path is empty"
        raise PhotogradeError(f"{file}, row {row.number}: {cause}. Correct it, or remove the row.")
    return path


def _lower_is_better(file: Location, column: str, said: bool | None) -> bool:
    if said is not None:
        return said
    if _DMOS.search(column):
        log.warning(
            "%s: the scores are %s, so lower is taken as better. If not, give --higher-is-better.",
            file,
            column,
        )
        return True
    log.info("%s: higher is taken as better. If not, give --lower-is-better.", file)
    return False
