"""Finds a column by its usual names, or by the name that the user gave."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.text import CODE_PAGES, has_raw_bytes, reread

_UNIT = re.compile(r"[(\[].*")


def fold(name: str) -> str:
    """A name without its case, padding and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@dataclass(frozen=True)
class SoughtColumn:
    meaning: str
    # Folded names, parted by spaces. A later group counts only if no earlier one is there.
    usual: tuple[str, ...]
    flag: str | None = None
    given: str | None = None

    def matches(self, header: Sequence[str]) -> list[int]:
        if self.given is not None:
            exact = [i for i, name in enumerate(header) if name.strip() == self.given.strip()]
            return exact or [i for i, name in enumerate(header) if _spells(name, self.given)]
        names = [fold(_without_unit(name)) or fold(name) for name in header]
        for group in map(str.split, self.usual):
            if found := [index for index, name in enumerate(names) if name in group]:
                return found
        return []

    def find(self, file: Location, header: Sequence[str]) -> int | None:
        found = self.matches(header)
        if len(found) > 1:
            names = [header[index].strip() for index in found]
            can_choose = self.flag and len(set(names)) > 1
            raise PhotogradeError(
                f"{file} has several columns that could hold the {self.meaning}: {_listed(names)}. "
                + (f"Choose one with {self.flag}." if can_choose else "Rename all but one.")
            )
        return found[0] if found else None

    def require(self, file: Location, header: Sequence[str]) -> int:
        index = self.find(file, header)
        if index is None:
            lacking = f"for the {self.meaning}" if self.given is None else repr(self.given)
            raise PhotogradeError(
                f"{file} has no column {lacking}. Its columns are {_listed(header)}. Choose one "
                f"with {self.flag}, or name it {self.usual[0].split()[0]}."
            )
        return index


def path_column(given: str | None) -> SoughtColumn:
    usual = (
        "path",
        "paths filepath imagepath imgpath photopath relativepath relpath fullpath fullname "
        "filename filenames imagename imgname photoname imagefile imagefilename imgfile file files "
        "image images img photo photos picture url urls uri imageurl imgurl photourl s3uri "
        "distimg disimg distimage distortedimage disimgpath sourcefile",
        "name key",
    )
    return SoughtColumn("paths", usual, "--path-column", given)


def _without_unit(name: str) -> str:
    """Drops the brackets that end a name such as `MOS (1-5)`."""
    above, _, last = name.rstrip().rpartition("\n")
    return above + _UNIT.sub("", last) if last.endswith((")", "]")) else name


def _spells(name: str, given: str) -> bool:
    readings = [reread(name, page) for page in CODE_PAGES] if has_raw_bytes(name) else [name]
    return bool(fold(given)) and any(fold(each or "") == fold(given) for each in readings)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name.strip()[:40]) for name in names[:30])
