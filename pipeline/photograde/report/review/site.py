"""Writes a site: its thumbnails first, and then the page that names them."""

from datetime import date
from typing import Any, NamedTuple

from photograde.engine.reads.stored_photo import STORED_COLUMNS, STORED_ORDER, StoredPhoto
from photograde.engine.relations import Duplicates, Scored, Twins
from photograde.engine.run import Run
from photograde.report.command import CommandLine
from photograde.report.cuts import Stop, find_stops, rank_photos, starting_stop
from photograde.report.page import render
from photograde.report.review.folder import SiteFolder
from photograde.report.review.rows import Shown, choose_photos, columns_of, twins_of
from photograde.report.thumbnails import make_thumbnails
from photograde.stages.summaries import ScoreSummary
from photograde.tables.decision_file import MIN_DECISIONS, MIN_OF_EACH
from photograde.version import __version__

_SIDE = 800


class Written(NamedTuple):
    shown: int
    not_fetched: int
    thumbnails_made: int
    page_bytes: int


def write_site(
    run: Run,
    folder: SiteFolder,
    scored: Scored,
    twins: Twins,
    duplicates: Duplicates,
    summary: ScoreSummary,
    command: CommandLine,
    worse_than: float | None,
) -> Written:
    higher_is_better = summary.direction == "higher_is_better"
    ranked = rank_photos(scored, higher_is_better, twins)
    stops = find_stops(ranked, higher_is_better)
    cut = stops[starting_stop(stops)] if stops else None
    if worse_than is not None:
        merit = float(worse_than if higher_is_better else -worse_than)
        cut = Stop(repr(float(worse_than)).removesuffix(".0"), ranked.count("merit < ?", merit))
    shown = choose_photos(scored, ranked, duplicates, cut.dropped if cut else 0)
    folder.claim()
    pictured = folder.held | _add_thumbnails(run, folder, shown)
    columns = columns_of(shown)
    if partners := twins_of(shown, twins):
        columns["twins"] = [partners.get(path, []) for path in columns["path"]]
    columns["pictured"] = [int(digest in pictured) for digest in columns["sha256"]]
    page = lay_out(summary, columns, command, cut.score if cut else "")
    folder.publish(page)
    # A run that saw only a part would remove what the next one needs.
    if summary.complete and run.selection.is_everything and run.only is None:
        folder.remove(folder.held.difference(columns["sha256"]))
    return Written(
        shown=len(columns["path"]),
        not_fetched=_without_picture(columns),
        thumbnails_made=len(pictured) - len(folder.held),
        page_bytes=len(page),
    )


def _add_thumbnails(run: Run, folder: SiteFolder, shown: Shown) -> set[str]:
    """Makes those that are missing, once for each content, and gives their digests."""
    made: set[str] = set()
    query = f"""
        SELECT {STORED_COLUMNS} FROM {shown} WHERE status = 'ok'
        QUALIFY (row_number() OVER (PARTITION BY sha256 ORDER BY path) = 1) = ?
        ORDER BY {STORED_ORDER}
    """
    # The second pass tries the other files of a content whose first has changed or gone.
    for is_first in (True, False):
        done = folder.held | made
        photos = map(StoredPhoto._make, shown.rows(query, is_first))
        if missing := [photo for photo in photos if photo.sha256.hex() not in done]:
            for batch in make_thumbnails(run, missing, _SIDE):
                folder.add(files := {photo.sha256.hex(): file for photo, file in batch})
                made.update(files)
    return made


def _without_picture(columns: dict[str, list[Any]]) -> int:
    pairs = zip(columns["status"], columns["pictured"], strict=True)
    return sum(status == "ok" and not pictured for status, pictured in pairs)


def lay_out(
    summary: ScoreSummary, columns: dict[str, list[Any]], command: CommandLine, cut: str
) -> bytes:
    return render(
        "review/index.html",
        summary=summary,
        command=command,
        cut=cut,
        shown=len(columns["path"]),
        missing=_without_picture(columns),
        data={
            "columns": columns,
            "source": summary.source,
            "higherIsBetter": summary.direction == "higher_is_better",
            "listed": summary.listed,
            "dedupe": command.dedupe,
            "toTrain": [MIN_DECISIONS, MIN_OF_EACH],
            "release": __version__,
        },
        today=date.today().isoformat(),
        version=__version__,
    ).encode()
