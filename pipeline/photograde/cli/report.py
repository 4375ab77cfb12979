"""The report command."""

from collections.abc import Iterator
from typing import Any

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import Result, reporting, show
from photograde.options.calls import (
    ReportOptions,
)


@o.offering(ReportOptions)
def report(as_json: o.Json = False, **typed: Any) -> None:
    """Write a page that shows how good the photos are, or a site in which to review a cut."""
    with reporting(as_json):
        summary = photograde.write_report(**o.keywords(typed), progress=True)
        show(summary.to_dict(), as_json, _describe)


def _describe(result: Result) -> Iterator[str]:
    yield from text.counts(result)
    yield f"Report: {result['out']} ({text.size(result['page_bytes'])})"
