"""The curate command."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import Result, reporting, show
from photograde.errors import PhotogradeError
from photograde.wording import counted

_DECISIONS_NAMED = 10


def _rule(help: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, metavar=metavar, help=help, rich_help_panel="Rules")


@o.taking(o.READING, o.RUNNING)
def curate(
    source: o.Source,
    store: o.Store = None,
    model: o.Model = "default",
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="A table (.csv, .parquet, .jsonl), or the kept paths (.txt)."),
    ] = None,
    rejects: Annotated[
        str | None, Option(metavar="FILE", help="Like --out, for what was dropped, and why.")
    ] = None,
    columns: o.Columns = None,
    drop_worst: Annotated[str | None, _rule("Drop a share or a count.", metavar="P%|N")] = None,
    keep_best: Annotated[
        str | None, _rule("Keep at most a share or a count.", metavar="P%|N")
    ] = None,
    per_folder: Annotated[bool, _rule("Apply those two to each folder.", "--per-folder")] = False,
    worse_than: Annotated[float | None, _rule("Drop what is worse.", metavar="SCORE")] = None,
    drop_flag: Annotated[list[str] | None, _rule("Such as blurry,dark.", metavar="A,B")] = None,
    min_side: Annotated[int | None, _rule("Drop smaller photos.", metavar="PIXELS")] = None,
    drop_unjudged: Annotated[
        bool, _rule("Drop unsupported and too_large files, unseen.", "--drop-unjudged")
    ] = False,
    dedupe: Annotated[bool, _rule("Keep one of each group of matches.", "--dedupe")] = False,
    match: Annotated[
        str | None,
        _rule(
            "What matches: copies (the default), edits or shots. Alone, it implies --dedupe.",
            metavar="LEVEL",
        ),
    ] = None,
    against: Annotated[
        str | None, _rule("Drop what matches a photo of this other source.", metavar="SOURCE")
    ] = None,
    against_store: Annotated[str | None, _rule("That source's store.", metavar="URL")] = None,
    where: Annotated[str | None, _rule("Keep only rows that meet this.", metavar="SQL")] = None,
    decisions: Annotated[
        str | None, _rule("Photos to keep or reject, above every rule.", metavar="FILE")
    ] = None,
    thresholds: o.Thresholds = None,
    copy_to: Annotated[
        str | None, Option(metavar="URL", help="Copy the kept photos there, with their folders.")
    ] = None,
    export: Annotated[
        str | None,
        Option(metavar="URL", help="Write what is kept there, in the form that it came in."),
    ] = None,
    refresh: o.Refresh = True,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Choose which photos to keep. With no rule, show the scores and suggest cuts."""
    with reporting(as_json):
        summary = photograde.curate(
            source,
            store=store,
            model=model,
            out=out,
            rejects=rejects,
            columns=",".join(columns or ()),
            drop_worst=drop_worst,
            keep_best=keep_best,
            per_folder=per_folder,
            worse_than=worse_than,
            drop_flag=",".join(drop_flag or ()),
            min_side=min_side,
            drop_unjudged=drop_unjudged,
            dedupe=dedupe,
            match=match,
            against=against,
            against_store=against_store,
            where=where,
            decisions=decisions,
            thresholds=o.parse_thresholds(thresholds),
            copy_to=copy_to,
            export=export,
            refresh=refresh,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, _describe)
    # With --json the summary has said it, and stdout takes only one object.
    with reporting(as_json=False):
        if (copy := summary.copy) and copy["conflicts"]:
            raise PhotogradeError(
                f"{counted(copy['conflicts'], 'photo was', 'photos were')} not copied, since "
                f"{copy['to']} holds other files under the same names, such as "
                f"{copy['first_conflicts'][0]!r}. Move those, or give an empty folder."
            )


def _describe(result: Result) -> Iterator[str]:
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
    if result["out"]:
        yield f"Table: {result['out']}"
    if result["rejects"]:
        yield f"Rejects: {result['rejects']}"


def _shortened(done: dict[str, Any]) -> Iterator[str]:
    if count := done["shortened"]:
        yield f"{counted(count, 'name was', 'names were')} too long there, and got shortened:"
        yield from (f"  {each['path']} is {each['name']}" for each in done["first_shortened"])
