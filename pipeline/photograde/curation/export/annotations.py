"""Writes datasets' annotation files anew, with only the rows of the photos in the export."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from photograde.curation.listing import names_in
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.layouts.base import Dataset


class Draft(NamedTuple):
    """An annotation file's new contents, in the run's scratch folder."""

    file: Path
    # One or the other.
    sha256: bytes | None = None
    problem: str | None = None

    def deliver(self, target: Location) -> None:
        with (
            explained("write", target),
            self.file.open("rb") as contents,
            target.writing(self.file.parent) as out,
        ):
            shutil.copyfileobj(contents, out)


def require_readable(datasets: Sequence[Dataset]) -> None:
    if problems := [problem for dataset in datasets for problem in dataset.problems]:
        others = f" ({len(problems) - 1:,} more cannot be read.)" if problems[1:] else ""
        raise PhotogradeError(
            f"Nothing was exported. {str(problems[0]).rstrip('.')}.{others} Mend it, and run again."
        )


def draft_annotations(run: Run, datasets: Sequence[Dataset], exported: str) -> dict[str, Draft]:
    """By path. `exported` is a query for the paths of the photos that stay."""
    # Of two layouts that claim a list, the earlier writes it.
    rewrites = {path: each for found in datasets[::-1] for path, each in found.rewritten.items()}
    kept = set(names_in(run, exported)) if rewrites else set()

    def drafts() -> Iterator[Draft]:
        for number, rewrite in enumerate(rewrites.values()):
            file = run.scratch / f"annotations-{number}"
            try:
                with file.open("w+b") as out:
                    rewrite(kept.__contains__, out)
            except Exception as error:  # Each parser and file system has its own types of error.
                cause = str(error.__cause__ if not str(error) else error).partition("\n")[0]
                yield Draft(file, problem=f"it could not be rewritten: {cause.rstrip('.')}")
            else:
                with file.open("rb") as written:
                    yield Draft(file, hashlib.file_digest(written, "sha256").digest())

    return dict(zip(rewrites, drafts(), strict=True))
