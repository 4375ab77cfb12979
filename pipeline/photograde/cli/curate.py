"""The curate command."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import Result, printable, reporting, show
from photograde.errors import PhotogradeError
from photograde.options.calls import (
    CurateOptions,
)
from photograde.wording import counted

_DECISIONS_NAMED = 10
_VALUES_SHOWN, _VALUE_WIDTH = 40, 60


@o.offering(CurateOptions)
def curate(as_json: o.Json = False, **typed: Any) -> None:
    """Choose which photos to keep. With no rule, show the scores and suggest cuts."""
    with reporting(as_json):
        summary = photograde.curate(**o.keywords(typed), progress=True)
        show(summary.to_dict(), as_json, partial(_describe, typed["by"]))
    # With --json the summary has said it, and stdout takes only one object.
    with reporting(as_json=False):
        if (copy := summary.copy) and copy["conflicts"]:
            raise PhotogradeError(
                f"{counted(copy['conflicts'], 'photo was', 'photos were')} not copied, since "
                f"{copy['to']} holds other files under the same names, such as "
                f"{copy['first_conflicts'][0]!r}. Move those, or give an empty folder."
            )


def _describe(by: str | None, result: Result) -> Iterator[str]:
    yield from text.counts(result)
    yield ""
    if bins := result["histogram"]:
        yield f"Scores from the model {result['model']!r} ({text.direction(result)}):"
        tallest = max(count for _, _, count in bins)
        yield from text.aligned(
            (f"  {low:.3g} to {high:.3g}", f"{count:,}", "#" * round(40 * count / tallest))
            for low, high, count in bins
        )
        yield ""
        yield "No rule was given. Some to try, besides --dedupe:"
        yield from text.aligned(
            (f"  {each['option']}", f"removes {each['removes']:,}")
            for each in result["suggestions"]
        )
        yield ""
    yield f"Kept {result['kept']:,} of {result['listed']:,}."
    yield from text.aligned((f"  {count:,}", rule) for rule, count in result["removed"].items())
    yield from _leaks_and_conflicts(result)
    if by is not None:
        yield from _by_value(by, result["by"])
    if made := result["decisions"]:
        yield f"Decisions: {made['kept']:,} to keep and {made['rejected']:,} to reject applied."
        for each in made["not_applied"][:_DECISIONS_NAMED]:
            yield f"  row {each['row']}, not applied: {each['path']!r} is {each['problem']}"
    if copy := result["copy"]:
        changed = f"; {copy['changed']:,} changed since being scored" if copy["changed"] else ""
        failed = f"; {copy['failed']:,} failed" if copy["failed"] else ""
        present = counted(copy["present"], "was", "were")
        yield f"Copied {copy['copied']:,} to {copy['to']}; {present} there{changed}{failed}."
        yield from (f"  {each['path']}: {each['problem']}" for each in copy["first_failures"])
        yield from _shortened(copy)
    if done := result["export"]:
        failed = f"; {done['failed']:,} failed" if done["failed"] else ""
        present = counted(done["present"], "was", "were")
        written = counted(done["written"], "file")
        yield f"Exported {written} to {done['to']}; {present} there{failed}."
        yield from (f"  {each['path']}: {each['problem']}" for each in done["first_failures"])
        yield from _shortened(done)
        if left := done["left_behind"]:
            # Not above, where it would slow every command's start.
            from photograde.curation.export.left_behind import KINDS

            yield f"Left behind, and listed in {done['left_behind_list']}:"
            yield from (f"  {counted(count, *KINDS[kind])}" for kind, count in left.items())
    if xmp := result["xmp"]:
        yield from _sidecars(xmp)
    if result["out"]:
        yield f"Table: {result['out']}"
    if result["rejects"]:
        yield f"Rejects: {result['rejects']}"


def _sidecars(done: dict[str, Any]) -> Iterator[str]:
    failed = f"; {done['failed']:,} failed" if done["failed"] else ""
    present = counted(done["present"], "was", "were")
    yield f"Wrote {counted(done['written'], 'sidecar')} to {done['to']}; {present} there{failed}."
    yield from (f"  {each['path']}: {each['problem']}" for each in done["first_failures"])
    if count := done["already_rated"]:
        yield f"A person's own rating stands in {count:,}."
    if count := done["skipped"]:
        yield f"No sidecar for {count:,} in containers, on the web or out of reach."


def _leaks_and_conflicts(result: Result) -> Iterator[str]:
    if count := result["leaks"]:
        yield f"Dropped {counted(count, 'leak')} between splits. The held-out photo stays."
    if count := result["fuller_dropped"]:
        yield (
            f"{counted(count, 'dropped leak')} may be better or fuller than the "
            "photo that stays. See `detail` before you delete."
        )
    if count := result["label_conflicts"]:
        yield f"Kept {counted(count, 'copy', 'copies')} whose labels disagree, for you to settle:"
        for each in result["first_label_conflicts"]:
            yield f"  {each['path']} differs from {each['differs_from']}"


def _by_value(column: str, rows: list[dict[str, Any]]) -> Iterator[str]:
    def cells(row: dict[str, Any]) -> tuple[str, ...]:
        empty = "(top level)" if column == "folder" else "(empty)"
        value = "(none)" if row["value"] is None else printable(str(row["value"])) or empty
        if len(value) > _VALUE_WIDTH:
            value = f"{value[: _VALUE_WIDTH // 2]}...{value[3 - _VALUE_WIDTH // 2 :]}"
        kept = f"{row['kept']:,} ({row['kept'] / row['photos']:.0%})"
        median = "" if row["median"] is None else f"{row['median']:.3g}"
        return value, f"{row['photos']:,}", kept, median

    yield ""
    heading = column, "photos", "kept", "median score"
    yield from text.aligned([heading, *map(cells, rows[:_VALUES_SHOWN])])
    if rest := rows[_VALUES_SHOWN:]:
        yield f"and {counted(len(rest), 'more value')}, which --json gives."
    yield ""


def _shortened(done: dict[str, Any]) -> Iterator[str]:
    if count := done["shortened"]:
        yield f"{counted(count, 'name was', 'names were')} too long there, and got shortened:"
        yield from (f"  {each['path']} is {each['name']}" for each in done["first_shortened"])
