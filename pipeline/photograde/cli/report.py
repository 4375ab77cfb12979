"""The report command."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import Result, reporting, show


@o.taking(o.READING, o.RUNNING)
def report(
    source: o.Source,
    out: Annotated[
        str, Option(metavar="FILE.html|FOLDER/", help="One page, or a site to review every photo.")
    ],
    store: o.Store = None,
    model: o.Model = "default",
    thresholds: o.Thresholds = None,
    match: Annotated[
        str | None,
        Option(metavar="LEVEL", help="What matches: copies (the default), edits or shots."),
    ] = None,
    worse_than: Annotated[
        float | None, Option(metavar="SCORE", help="The cut at which a site opens.")
    ] = None,
    refresh: o.Refresh = True,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Write a page that shows how good the photos are, or a site in which to review a cut."""
    with reporting(as_json):
        summary = photograde.write_report(
            source,
            out,
            store=store,
            model=model,
            thresholds=o.parse_thresholds(thresholds),
            match=match,
            worse_than=worse_than,
            refresh=refresh,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, _describe)


def _describe(result: Result) -> Iterator[str]:
    yield from text.counts(result)
    yield f"Report: {result['out']} ({text.size(result['page_bytes'])})"
