"""The report stage: one page about a corpus."""

import logging
from dataclasses import dataclass, replace

from distributed import Client

from photograde.amounts import Amount
from photograde.curation.duplicates import find_duplicates
from photograde.docstrings import with_shared_parameters
from photograde.engine.run import Run, open_run
from photograde.engine.settings import Reading, Running
from photograde.engine.upgrades import readable_photos, stored_scorer
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place, place_beside
from photograde.filesystems.model_files import open_model
from photograde.images.limits import DEFAULT_LIMITS
from photograde.models.flags.thresholds import Thresholds
from photograde.models.scorer import Scorer
from photograde.report.command import curate_command
from photograde.report.contents import gather
from photograde.report.layout import lay_out, thumbnail_side
from photograde.report.thumbnails import thumbnails
from photograde.sources.selection import Patterns
from photograde.stages.score import score_run
from photograde.stages.shortfalls import Shortfall, short_of
from photograde.stages.summaries import ScoreSummary
from photograde.tables.writer import check_writable
from photograde.wording import agreeing

log = logging.getLogger("photograde")


@dataclass(frozen=True, kw_only=True)
class ReportSummary(ScoreSummary):
    duplicate_groups: int
    # The photos that the page shows, and those of them that could not be fetched as scored.
    shown: int
    not_fetched: int
    page_bytes: int


@with_shared_parameters
def write_report(
    source: Place,
    out: Place,
    *,
    store: Place | None = None,
    model: Place = "default",
    thresholds: Thresholds | None = None,
    refresh: bool = True,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: Amount | None = None,
    seed: int = 0,
    path_column: str | None = None,
    image_column: str | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    max_unavailable: Amount = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> ReportSummary:
    """Write one HTML file that shows a corpus's scores, faults and copies, and helps choose a cut.

    Parameters
    ----------
    source : str or path
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    out : str or path
        The page to write, ending in .html. It holds its own thumbnails.

    Returns
    -------
    ReportSummary
        What `score_source` returns, and the number of `duplicate_groups`, of photos `shown` and
        `not_fetched`, and the `page_bytes`.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong, or no image is found.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde
    >>> photos = files("skimage.data")
    >>> photograde.write_report(photos, "report.html", include=["coffee.png", "rocket.jpg"]).shown
    2
    """
    reading, running = Reading.among(locals()), Running.among(locals())
    chosen = open_model(model, storage_options)
    scorer = Scorer.of(chosen, thresholds=thresholds or {})
    file = _output_page(out, source, storage_options)
    with open_run(source, store, reading, running) as run:
        if not refresh and not thresholds:
            scorer = _within_store(run, scorer)
        summary, scored, *_ = score_run(run, scorer, refresh)
        duplicates, uncompared = find_duplicates(run, scored)
        summary = short_of(summary, Shortfall.UNCOMPARED, uncompared)
        contents = gather(scored, duplicates, summary, chosen.higher_is_better)
        paths = [photo.path for photo in contents.photos.values()]
        images = thumbnails(run, scored, paths, thumbnail_side(len(paths)))
    if missing := len(paths) - len(images):
        log.warning(
            "%s of the photos to show %s changed or cannot be fetched.",
            f"{missing:,}",
            agreeing(missing, "has", "have"),
        )
    named_store = None if store is None else summary.store
    command = curate_command(
        source, named_store, model, thresholds or {}, refresh, storage_options or {}, reading
    )
    page = lay_out(summary, contents, images, command).encode()
    with explained("write", file):
        file.write(page)
    return ReportSummary(
        **replace(summary, out=file.url).to_dict(),
        duplicate_groups=contents.group_count,
        shown=len(paths),
        not_fetched=missing,
        page_bytes=len(page),
    )


def _output_page(out: Place, source: Place, options: Options | None) -> Location:
    file = place_beside(out, Location.parse(source, options), options)
    if file.suffix not in ("html", "htm"):
        raise PhotogradeError(f"A report is a web page, but --out is {file}. End it in .html.")
    check_writable(file)
    return file


def _within_store(run: Run, scorer: Scorer) -> Scorer:
    """Leaves the flags out if asking for them would lose photos that `curate` counts."""
    scorer = stored_scorer(run, scorer)
    plain = Scorer.of(scorer.model)
    if plain.views == scorer.views:
        return scorer
    if readable_photos(run, scorer.views) == readable_photos(run, plain.views):
        return scorer
    log.warning("The store lacks the features for flags. Leave out --no-refresh to see them.")
    return plain
