"""The ways in which a run that came to its end can be incomplete, each with its cure."""

from dataclasses import replace
from enum import StrEnum
from typing import TypeVar

from photograde.stages.summaries import ExtractSummary

Summary = TypeVar("Summary", bound=ExtractSummary)


class Shortfall(StrEnum):
    UNAVAILABLE = "Some photos were unavailable. Run it again to pick them up."
    UNLISTED = "A folder could not be listed. Mend or --exclude it, and run it again."
    UNCOMPARED = "Some look-alikes could not be compared. Run it again once they can be read."
    AGAINST = "Not all of the --against source could be read. Run it again once it can be."
    UNCOPIED = "Some photos had changed or gone since scoring, and were not copied. Run it again."
    UNCOPIABLE = "Some files could not be copied. Mend or --exclude them, and run it again."
    UNEXPORTED = "Some files could not be exported whole. Mend or --exclude them, and run it again."
    UNRATED = "Some sidecars could not be written. Mend or move what is named, and run it again."


def short_of(summary: Summary, shortfall: Shortfall, count: int) -> Summary:
    """The summary, made incomplete unless `count` is 0."""
    if not count:
        return summary
    return replace(summary, complete=False, shortfalls=[*summary.shortfalls, shortfall.value])
