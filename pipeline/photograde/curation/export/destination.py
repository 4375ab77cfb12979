"""The folder that an export goes to: whose it is, what it holds, and what may be removed from it.

Two hidden files are the record. One names the source and the cut. The other has a stamp for each
file to be written, which stands for its contents. A file appears whole, and only once its stamp is
recorded, so whatever is there with the right stamp is finished. No advice here says to delete one.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import duckdb

from photograde.curation.export.earlier import Earlier, Stamps, judge_earlier
from photograde.curation.export.plan import ExportPlan
from photograde.curation.listing import FileList, names_in
from photograde.curation.writing.leftovers import UNFINISHED
from photograde.curation.writing.own_folder import OwnFolder
from photograde.curation.writing.targets import SourceGuard
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.filesystems.retries import with_retries
from photograde.matching import Level
from photograde.models.library import released_as
from photograde.models.model import UNSTATED_EDITION, Model
from photograde.options.declaration import changed
from photograde.options.rules import Rules
from photograde.store.catalog import parquet

MARKER = ".photograde-export"
_STAMPS = ".photograde-export-files"
LEFT_BEHIND = ".photograde-export-left-behind.csv"
# With a container's stamp after it, the note of the members that went with dropped photos.
MEMBERS_LEFT = ".photograde-export-members-"
SET_ASIDE = ".photograde-export-earlier"
_FORMAT = 1
_CURE = "Give an empty folder."


def file_in(folder: Location, name: str) -> Location:
    file = folder / name
    if folder.is_local and Location.parse(file.path).relative_to(folder) is None:
        raise PhotogradeError(f"{file} leads out of {folder}, as a link does. {_CURE}")
    return file


def _named(model: Model) -> str:
    """As the release that brought its edition named it, so that no two editions share a cut."""
    stem, edition = released_as(model.name)
    name = stem if edition >= UNSTATED_EDITION else model.name
    return name if model.flags_edition <= UNSTATED_EDITION else f"{name}, {model.flags_edition}"


@dataclass(frozen=True)
class CutOptions:
    """All that decides what is kept."""

    rules: Rules
    model: Model
    thresholds: object
    decisions: object
    against: str | None

    def described(self) -> tuple[str, dict[str, Any]]:
        """A digest of the rules that the marker's format began with, and the rest spelt out."""
        rules = self.rules
        digested = {
            "drop_worst": rules.worst,
            "keep_best": rules.best,
            "per_folder": rules.per_folder,
            "worse_than": rules.worse_than,
            "drop_flag": sorted(rules.flags),
            "min_side": rules.min_side,
            "dedupe": rules.drops_matches,
            "where": rules.where,
            "level": Level.named(rules.match),
            "against": self.against,
        }
        later = {k: v for k, v in changed(rules, Rules).items() if k not in (*digested, "match")}
        listed = ", ".join(f"{name}={value!a}" for name, value in digested.items())
        text = f"(Rules({listed}), {_named(self.model)!a}, {self.thresholds!a})"
        text = f"({text}, {self.decisions!a})" if self.decisions else text
        return hashlib.sha256(text.encode()).hexdigest(), later


@dataclass(frozen=True)
class Destination(OwnFolder):
    REFUSAL = "Cannot export to {}: it holds {}. " + _CURE
    # A digest of the options that decide what is kept.
    cut: str
    later_rules: dict[str, Any]
    guard: SourceGuard

    @classmethod
    def open(
        cls,
        folder: Location,
        run: Run,
        guard: SourceGuard,
        cuts: Sequence[CutOptions],
        *outputs: Location | None,
    ) -> "Destination":
        """Refuses what it can before any photo is read. It writes nothing.

        Its cut is the one of `cuts` that the folder was begun with, or else the first.
        """
        guard.check_target(folder, "--export")
        for place in filter(None, (run.store.location, *outputs)):
            if place == folder or place.relative_to(folder) is not None:
                raise PhotogradeError(
                    f"{place} lies inside the --export folder, which holds only the export. "
                    "Put it elsewhere."
                )
        if folder.is_local and os.path.isfile(folder.path):
            raise PhotogradeError(f"--export is {folder}, which is a file. Give a folder.")
        source = run.source.location / run.only[0] if run.only else run.source.location
        opened = cls(folder, source.url, *cuts[0].described(), guard)
        begun = (opened._read_marker(MARKER, ()) or {}).get("cut", "")
        if begun in (each.described()[0] for each in cuts):
            opened = replace(opened, cut=begun)
        if opened._marker() is None:
            for file in opened._walk(MARKER, _STAMPS):
                if not UNFINISHED.search(file.path):
                    opened._refuse(f"other files, such as {file.path!r}")
        return opened

    def _marker(self) -> dict[str, Any] | None:
        """It is this export's, if there is one."""
        if (marker := self._read_marker(MARKER, self._fields(False))) is None:
            return None
        if marker["format"] != _FORMAT:
            self._refuse("an export by another version of photograde")
        if marker["source"] != self.source:
            self._refuse(f"an export of another source, {marker['source']}")
        if (marker["cut"], marker.get("rules", self.later_rules)) != (self.cut, self.later_rules):
            self._refuse("an export with another cut")
        return marker

    def _fields(self, is_complete: bool) -> dict[str, Any]:
        return {"format": _FORMAT, "source": self.source, "cut": self.cut, "complete": is_complete}

    def _content(self, is_complete: bool) -> bytes:
        return json.dumps(self._fields(is_complete) | {"rules": self.later_rules}).encode()

    def mark(self, is_complete: bool) -> None:
        with explained("write", self.folder):
            (self.folder / MARKER).write(self._content(is_complete))

    def claim(self, run: Run, plan: ExportPlan, stamps: Stamps) -> Earlier:
        """Records the plan, and clears its way of what earlier runs wrote."""
        planned = plan.planned
        self.guard.check_landings(
            self.folder, names_in(run, f"SELECT name FROM {planned}"), "--export"
        )
        self.guard.check_apart(self.folder, "--export")
        if self._marker() is None:
            # Of two exports that start at once, one must lose.
            with explained("write", self.folder), suppress(FileExistsError):
                (self.folder / MARKER).create(self._content(False))
        was_complete = bool((self._marker() or {}).get("complete"))
        found = FileList.of(run, self._walk(MARKER, _STAMPS))
        is_unfinished = f"regexp_matches(path, '{UNFINISHED.pattern}')"
        others = f"""
            SELECT path FROM {found} WHERE path NOT IN (SELECT name FROM {stamps})
            AND NOT {is_unfinished} AND NOT starts_with(path, '{MARKER}-') ORDER BY path LIMIT 1
        """
        for name in names_in(run, others):
            self._refuse(f"other files, such as {name!r}")
        earlier = judge_earlier(run, plan, stamps, found, was_complete)
        for name in names_in(run, f"SELECT name FROM {earlier} WHERE fate = 'differs' ORDER BY 1"):
            self._refuse(
                f"an export of other photos, in which {name!r} differs and may be the only copy"
            )
        needless = f"""
            SELECT name FROM {earlier} WHERE fate = 'remove'
            UNION ALL SELECT path FROM {found} WHERE {is_unfinished}
        """
        for name in names_in(run, needless):
            with explained("remove", file := file_in(self.folder, name)):
                file.remove()
        for name, stamp in earlier.rows(
            f"SELECT name, stamp FROM {earlier} WHERE fate = 'set aside'"
        ):
            self._set_aside(from_stored(name), stamp)
        # Before the marker changes, so that no kill can lose the record of what was complete.
        run.catalog.write(earlier.next_stamps(planned), record := run.scratch / "stamps.parquet")
        with explained("write", self.folder):
            (self.folder / _STAMPS).write(record.read_bytes())
        if planned.count(earlier.is_missing):
            self.mark(is_complete=False)
        return earlier

    def _set_aside(self, name: str, stamp: str) -> None:
        old, new = file_in(self.folder, name), file_in(self.folder, f"{SET_ASIDE}/{stamp}/{name}")
        with explained("move", old):
            if old.is_local:
                os.renames(old.path, new.path)
            else:
                with_retries(lambda: old.fs.cp_file(old.path, new.path))
                old.remove()

    def stamps(self, run: Run) -> Stamps:
        stamps = Stamps.create(run.catalog.db, Stamps.EMPTY)
        if (data := self._read(_STAMPS)) is not None:
            (file := run.scratch / "earlier-stamps.parquet").write_bytes(data)
            try:
                stamps.db.execute(f"INSERT INTO {stamps} BY NAME FROM {parquet(file)}")
            except (duckdb.InvalidInputException, duckdb.BinderException):
                self._refuse(f"a damaged {_STAMPS}")
        return stamps
