"""The photos behind each failed rule, as the page shows and links them."""

import base64
import posixpath
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from duckdb import ColumnExpression, ConstantExpression, DuckDBPyRelation

from photograde.audit.origins import Origin, origins_of
from photograde.audit.summary import AuditSummary
from photograde.engine.relations import Photos
from photograde.engine.run import Run
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.report.thumbnails import thumbnails
from photograde.tables.writer import write_table

_EXAMPLES = 12
_THUMBNAIL_SIDE = 320
# A list inside the page still opens when the page is mailed, or read through a signed URL.
_MOST_ROWS_INSIDE = 10_000


@dataclass(frozen=True)
class Culprits:
    count: int = 0
    # The worst of those that no earlier rule shows.
    examples: list[dict[str, Any]] = field(default_factory=list)
    shown_above: int = 0
    link: str = ""
    origins: list[Origin] = field(default_factory=list)


def gather(
    summary: AuditSummary, blamed: DuckDBPyRelation, run: Run, photos: Photos, page: Location
) -> dict[str, Culprits]:
    """By the rule's name. `blamed` has each rule's worst first."""
    found: dict[str, Culprits] = {}
    shown: dict[str, dict[str, Any]] = {}
    for number, rule in enumerate(summary.rules, 1):
        if rule not in summary.failures:
            continue
        rows = blamed.filter(ColumnExpression("rule") == ConstantExpression(rule["name"]))
        [(count,)] = rows.aggregate("count(*)").fetchall()
        worst = rows.limit(len(shown) + _EXAMPLES).to_arrow_table().to_pylist()
        examples = [photo for photo in worst if photo["path"] not in shown][:_EXAMPLES]
        above = 0
        if shown:
            is_shown = ColumnExpression("path").isin(*map(ConstantExpression, shown))
            [(above,)] = rows.filter(is_shown).aggregate("count(*)").fetchall()
        shown |= {photo["path"]: photo for photo in examples}
        link = _link(rows, count, run, page.parent / f"{page.name}.rule-{number}.csv")
        found[rule["name"]] = Culprits(count, examples, above, link, origins_of(rows, run, photos))
    made = thumbnails(run, photos, list(shown), _THUMBNAIL_SIDE) if shown else {}
    for path, photo in shown.items():
        photo["thumbnail"] = made.get(path)
    return found


def _link(rows: DuckDBPyRelation, count: int, run: Run, beside: Location) -> str:
    if count > _MOST_ROWS_INSIDE:
        write_table(rows, beside, run.scratch)
        return _quoted(beside.name)
    file = Location.parse(run.scratch / "behind.csv")
    write_table(rows, file, run.scratch)
    with explained("read", file):
        return f"data:text/csv;base64,{base64.b64encode(file.read()).decode()}"


def relative_link(url: str, page: Location) -> str | None:
    """None unless both are on one disk or in one bucket. It names no server, so holds no secret."""

    def root(place: str) -> list[str]:
        return [] if place.startswith("/") else place.split("/")[:3]

    if root(url) != root(page.url):
        return None
    return _quoted(posixpath.relpath(f"/{url.lstrip('/')}", f"/{page.parent.url.lstrip('/')}"))


def _quoted(path: str) -> str:
    return quote(path, errors="surrogateescape")
