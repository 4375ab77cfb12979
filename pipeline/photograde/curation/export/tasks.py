"""Writes the kept part of a container on a worker, whole or not at all."""

import json
from dataclasses import dataclass, field
from gzip import BadGzipFile
from pathlib import Path
from tempfile import TemporaryDirectory

from photograde.containers import container_of
from photograde.containers.base import DAMAGE, ChangedError, Cut, MemberVerdict, ReadError, fetching
from photograde.curation.export.annotations import Draft
from photograde.curation.export.destination import MEMBERS_LEFT, file_in
from photograde.curation.writing.delivery import CHANGED, Delivery, unread
from photograde.errors import ImageError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.layouts.sidecars import owners_of
from photograde.sources.base import Listed, Source
from photograde.sources.source_file import SourceFile


@dataclass(frozen=True)
class ContainerJob:
    target: Location
    name: str
    stamp: str
    source: Source
    # Its size is not known yet, since the table lacks it.
    file: Listed
    verdicts: dict[int, MemberVerdict] = field(repr=False)
    is_damaged: bool
    # The members that are no photos and do not stay.
    leaving: set[str] = field(repr=False)
    # These files are the client's, so a job that has any runs there.
    drafts: dict[str, Draft] = field(repr=False)

    def run(self) -> list[Delivery]:
        path = self.file.path
        for name, draft in self.drafts.items():
            if draft.problem:
                return [Delivery(path, f"it holds {name!r}, and {draft.problem}")]
        replaced = {name: draft.file for name, draft in self.drafts.items()}
        cut = Cut(self.verdicts, self.leaving, self.is_damaged, replaced)
        target = file_in(self.target, self.name)
        with explained("write", target), TemporaryDirectory(prefix="photograde-") as scratch:
            try:
                file = self._as_scored()
                with target.writing(Path(scratch)) as out:
                    carried, left = container_of(path).rewrite(file, cut, out)
                    if left := [name for name in left if not owners_of(name)]:
                        note = self.target / f"{MEMBERS_LEFT}{self.stamp}"
                        note.write(json.dumps(left).encode())
            except ChangedError:
                return [Delivery(path, CHANGED)]
            except ReadError as error:
                return [unread(path, error.__cause__ or error)]
            except (ImageError, *DAMAGE) as error:
                if _is_of_writing(error):
                    raise
                return [Delivery(path, f"it cannot be read whole: {error}")]
        return [Delivery(path, carried=carried)]

    def _as_scored(self) -> SourceFile:
        """Each read checks the version again."""
        with fetching():
            found = self.source.stat(self.file.path)
        if found is None or found.version != self.file.version:
            raise ChangedError
        return SourceFile.of(self.source, found)


def _is_of_writing(error: Exception) -> bool:
    """gzip and Arrow also report damage as an `OSError`, but with no number and no cause."""
    if not isinstance(error, OSError):
        return False
    return type(error) not in (OSError, BadGzipFile) or bool(error.errno or error.__cause__)
