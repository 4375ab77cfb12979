"""Settles how a written path is spelt on disk, by the files that exist.

A table cannot say which code page it is in, whether its accents are composed, or whether a
backslash or a space at the end belongs to the name.
"""

import logging
import os
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice, product

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location, is_url
from photograde.tables.text import CODE_PAGES, guess_code_page, has_raw_bytes, reread

log = logging.getLogger("photograde")

_RAW = "raw bytes"
_NAMES_ASKED = 50
_MIXED_FORMS = 27


class Speller:
    """Spells the paths of one file, which are relative to one of `folders`.

    Each look at a bucket is a request. If `thrifty`, a way that keeps working there is trusted.
    """

    def __init__(self, file: Location, folders: Sequence[Location], thrifty: bool = False) -> None:
        self._file, self._folders, self._thrifty = file, folders, thrifty
        self._page: str | None = None
        # For each kind of doubt: the way that last worked, and how many times in a row.
        self._streaks: dict[tuple[bool, ...], tuple[tuple[int, int], int]] = {}
        self._misses = 0

    def learn(self, rows: Sequence[tuple[int, str]]) -> None:
        """Choose the code page under which most of these (row, path) pairs exist."""
        odd = [(row, path) for row, path in rows if has_raw_bytes(path)]
        if not odd or self._page is not None:
            return
        guess = guess_code_page(b"\n".join(_bytes(path) for _, path in odd[:1000]))
        odd = odd[:_NAMES_ASKED]
        found: dict[str, list[str | None]] = {}
        known: dict[str | None, str | None] = {None: None}
        for page in dict.fromkeys((_RAW, guess, *CODE_PAGES)):
            readings = [path if page == _RAW else reread(path, page) for _, path in odd]
            known |= {each: self._find(each) for each in readings if each and each not in known}
            found[page] = [known[each] for each in readings]
            if page == _RAW and all(found[page]):
                break
        counts = {page: sum(map(bool, paths)) for page, paths in found.items()}
        best = max(counts, key=counts.__getitem__)
        for page in (page for page in found if counts[page] == counts[best]):
            for (row, _), one, other in zip(odd, found[best], found[page], strict=True):
                if one and other and one != other:
                    raise PhotogradeError(
                        f"{self._file}, row {row}: the file is not UTF-8, and the path could be "
                        f"{one!r} ({best}) or {other!r} ({page}). Save the file as UTF-8."
                    )
        self._page = best if counts[best] else guess
        if self._page != _RAW:
            log.info("%s is not UTF-8; its paths are read as %s.", self._file, self._page)

    def spell(self, path: str) -> str:
        """The spelling that exists. If none does, the likeliest."""
        if path.isascii():
            if "\\" not in path and path == path.strip().strip("\"'"):
                return path
        elif has_raw_bytes(path) and self._page not in (None, _RAW):
            path = reread(path, self._page or "") or path
        if path.lstrip().lower().startswith(("http://", "https://")):
            return path.strip()
        is_local = not is_url(path.strip()) and all(each.is_local for each in self._folders)
        way, streak = self._streaks.get(_doubts(path), ((0, 0), 0))
        if self._thrifty and not is_local and streak >= _NAMES_ASKED:
            return _spelt(path, way)
        found = self._find(path) if is_local or self._misses < _NAMES_ASKED else None
        self._misses = 0 if found else self._misses + 1
        return found or _shapes(path)[-1]

    def _find(self, path: str) -> str | None:
        tried = set()
        for way, spelling in _spellings(path):
            if spelling not in tried and self.exists(spelling):
                last, streak = self._streaks.get(_doubts(path), (way, 0))
                holds = spelling == _spelt(path, last)
                self._streaks[_doubts(path)] = (last, streak + 1) if holds else (way, 1)
                return spelling
            tried.add(spelling)
        return None

    def exists(self, path: str) -> bool:
        try:
            if is_url(path):
                place = Location.parse(path, self._file.options or self._folders[0].options)
                return _exists(place)
            return any(
                os.path.lexists(os.path.join(folder.path, path))
                if folder.is_local
                else _exists(folder / path.removeprefix("./"))
                for folder in self._folders
            )
        except Exception:
            # Reading the photo meets the same fault, and reports it with its cure.
            return False


def _exists(place: Location) -> bool:
    return os.path.lexists(place.path) if place.is_local else bool(place.fs.isfile(place.path))


def _bytes(path: str) -> bytes:
    try:
        return path.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return b""


def _doubts(path: str) -> tuple[bool, ...]:
    is_padded = path != path.strip().strip("\"'")
    forms = (unicodedata.is_normalized("NFC", path), unicodedata.is_normalized("NFD", path))
    return "\\" in path, is_padded, *forms


def _shapes(path: str) -> list[str]:
    """As written, without padding and quotes, and with forward slashes too."""
    bare = path.strip()
    if len(bare) > 2 and bare[0] == bare[-1] and bare[0] in "\"'":
        bare = bare[1:-1]
    return [path, bare, path.replace("\\", "/"), bare.replace("\\\\", "/").replace("\\", "/")]


def _forms(text: str) -> list[str]:
    return [text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)]


def _spelt(path: str, way: tuple[int, int]) -> str:
    shape, form = way
    return _forms(_shapes(path)[shape])[form]


def _spellings(path: str) -> Iterator[tuple[tuple[int, int], str]]:
    shapes = _shapes(path)
    for shape, text in enumerate(shapes):
        for form, spelling in enumerate(_forms(text)):
            yield (shape, form), spelling
    # A folder made on one system may hold photos that were named on another.
    parts = (dict.fromkeys(_forms(part)) for part in shapes[-1].split("/"))
    for mixed in islice(product(*parts), _MIXED_FORMS):
        yield (len(shapes) - 1, 0), "/".join(mixed)
