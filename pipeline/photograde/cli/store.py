"""The commands that look after a store."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer
from typer import Argument, Option

from photograde.cli import options as o
from photograde.cli.output import Result, reporting, show
from photograde.cli.text import aligned, size
from photograde.cli.usage import Command, CommandGroup
from photograde.errors import IncompleteError, PhotogradeError
from photograde.options.shared import Access, Placement
from photograde.wording import agreeing, counted

app = typer.Typer(
    cls=CommandGroup, help="Describe, check or compact a store.", no_args_is_help=True
)

Named = Annotated[
    str | None,
    Argument(metavar="STORE", help="A store, or a source whose store is in your cache folder."),
]
# Every other command names its store so, and habit should not be an error.
ByOption = Annotated[str | None, Option("--store", hidden=True)]


def _one(named: str | None, by_option: str | None) -> str:
    if not (store := by_option or named):
        raise PhotogradeError("Name a store, as in `photograde store info s3://photos/store`.")
    return store


@app.command(cls=Command)
@o.offering(Access)
def info(
    store: Named = None,
    by_option: ByOption = None,
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Show what a store holds."""
    with reporting(as_json):
        from photograde.engine.upkeep import store_info

        options = o.keywords(typed).get("storage_options")
        show(store_info(_one(store, by_option), options), as_json, _info)


@app.command(cls=Command)
@o.offering(Placement)
def verify(
    store: Named = None,
    by_option: ByOption = None,
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Read every chunk. After damage it exits with 3, and the next run extracts those photos."""
    with reporting(as_json):
        from photograde.engine.upkeep import verify_store

        result = verify_store(_one(store, by_option), o.running(typed))
        show(result, as_json, _verified)
        if result["damage"]:
            raise typer.Exit(IncompleteError.exit_code)


@app.command(cls=Command)
@o.offering(Placement)
def compact(
    store: Named = None,
    by_option: ByOption = None,
    grace: Annotated[
        float,
        Option(
            metavar="MINUTES",
            min=0,
            help="How long unneeded files are kept for other runs. Give 0 only if there are none.",
        ),
    ] = 60,
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Merge segments, and drop dead rows and the leftovers of killed runs."""
    with reporting(as_json):
        from photograde.engine.upkeep import compact_store

        result = compact_store(_one(store, by_option), o.running(typed), 60 * grace)
        show(result, as_json, _compacted)


def _info(result: Result) -> Iterator[str]:
    def tally(counts: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {name}" for name, count in counts.items()) or "none"

    return aligned(
        [
            ("Store:", f"{result['store']} (format {result['format_version']})"),
            ("Source:", result["source"]),
            ("Photos:", tally(result["statuses"])),
            ("Features:", tally(result["features"])),
            ("Size:", f"{size(result['bytes'])} in {counted(result['segments'], 'segment')}"),
            ("Updated:", result["updated"] or "never"),
        ]
    )


def _verified(result: Result) -> Iterator[str]:
    yield from result["damage"]
    if result["damage"]:
        yield "The damage is out of the store. Run score or extract to read those photos again."
    else:
        count = result["segments"]
        segments = agreeing(count, "The one segment", f"All {count:,} segments")
        yield f"{segments} of {result['store']} {agreeing(count, 'is', 'are')} whole."


def _compacted(result: Result) -> Iterator[str]:
    yield (
        f"{counted(result['segments_before'], 'segment')} became {result['segments']:,}; "
        f"{counted(result['rows_dropped'], 'dead row')} dropped; "
        f"{size(result['bytes_freed'])} freed."
    )
    if kept := result["bytes_in_grace"]:
        yield f"{size(kept)} is kept for now, in case another run reads it. Compact again later."
