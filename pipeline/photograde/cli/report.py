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
    out: Annotated[str, Option(metavar="FILE.html", help="The page to write.")],
    store: o.Store = None,
    model: o.Model = "default",
    thresholds: o.Thresholds = None,
    refresh: o.Refresh = True,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Write a page that shows how good the photos are, and helps to choose a cut."""
    with reporting(as_json):
        summary = photograde.write_report(
            source,
            out,
            store=store,
            model=model,
            thresholds=o.parse_thresholds(thresholds),
            refresh=refresh,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, _describe)


def _describe(result: Result) -> Iterator[str]:
    yield from text.counts(result)
    yield f"Report: {result['out']} ({text.size(result['page_bytes'])})"
