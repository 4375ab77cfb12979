"""The report stage: one page about a corpus, or a site in which to review it."""

import logging
import math
import os
from dataclasses import dataclass, replace

from photograde.engine.planning.upgrades import readable_photos, stored_scorer
from photograde.engine.relations import Duplicates, Scored, Twins
from photograde.engine.run import Run, run_for
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place, place_beside
from photograde.filesystems.model_files import open_model
from photograde.matching import Level, find_duplicates
from photograde.models.scorer import Scorer
from photograde.options.calls import ReportOptions
from photograde.options.declaration import taking
from photograde.report.command import CommandLine, curate_command
from photograde.report.contents import gather
from photograde.report.layout import lay_out, thumbnail_side
from photograde.report.review.folder import INDEX, SiteFolder
from photograde.report.review.site import Written, write_site
from photograde.report.thumbnails import thumbnails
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
    thumbnails_made: int


@taking(ReportOptions)
def write_report(options: ReportOptions) -> ReportSummary:
    """Write a page that shows a corpus's scores, faults and copies, or a site to review a cut.

    Returns
    -------
    ReportSummary
        What `score_source` returns, and the number of `duplicate_groups`, of photos `shown` and
        `not_fetched`, of `thumbnails_made`, and the `page_bytes`. `out` is the page to open.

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
    chosen = open_model(options.model, options.storage_options)
    scorer = Scorer.of(chosen, thresholds=options.thresholds or {})
    level = Level.named(options.match)
    target, is_site = _output(options.out, options.source, options.storage_options)
    _check_cut(options.worse_than, is_site)
    with run_for(options) as run:
        folder = SiteFolder.open(target, run) if is_site else None
        if not options.refresh and not options.thresholds:
            scorer = _within_store(run, scorer)
        scoring = score_run(run, scorer, options.refresh)
        summary, scored, *_ = scoring
        duplicates = find_duplicates(run, scored, level=level, belongings=scoring.belongings)
        summary = short_of(summary, Shortfall.UNCOMPARED, duplicates.uncompared)
        command = curate_command(options, summary.store)
        twins = scoring.belongings.companions.twins
        if folder:
            written = write_site(
                run, folder, scored, twins, duplicates, summary, command, options.worse_than
            )
        else:
            written = _write_page(run, target, scored, twins, duplicates, summary, command)
        groups = duplicates.count("id_0 = copy_group")
    if missing := written.not_fetched:
        log.warning(
            "%s of the photos to show %s changed or cannot be fetched.",
            f"{missing:,}",
            agreeing(missing, "has", "have"),
        )
    return ReportSummary(
        **replace(summary, out=(target / INDEX if is_site else target).url).to_dict(),
        duplicate_groups=groups,
        **written._asdict(),
    )


def _write_page(
    run: Run,
    file: Location,
    scored: Scored,
    twins: Twins,
    duplicates: Duplicates,
    summary: ScoreSummary,
    command: CommandLine,
) -> Written:
    contents = gather(scored, duplicates, summary, summary.direction == "higher_is_better", twins)
    paths = [photo.path for photo in contents.photos.values()]
    images = thumbnails(run, scored, paths, thumbnail_side(len(paths)))
    page = lay_out(summary, contents, images, command).encode()
    with explained("write", file):
        file.write(page)
    return Written(len(paths), len(paths) - len(images), len(images), len(page))


def _output(out: Place, source: Place, options: Options | None) -> tuple[Location, bool]:
    """Also says whether it is a site's folder."""
    target = place_beside(out, Location.parse(source, options), options)
    if os.fspath(out).endswith(("/", os.sep)) or not target.suffix:
        return target, True
    if target.suffix in ("html", "htm"):
        check_writable(target)
        return target, False
    if target.is_local and os.path.isdir(target.path):
        return target, True
    raise PhotogradeError(
        f"A report is a web page, but --out is {target}. End it in .html, or in / for a site."
    )


def _check_cut(worse_than: float | None, is_site: bool) -> None:
    if worse_than is not None and not is_site:
        raise PhotogradeError("--worse-than sets a site's cut. Leave it out, or end --out in /.")
    if worse_than is not None and not math.isfinite(worse_than):
        raise PhotogradeError(f"--worse-than is {worse_than}. Give a score.")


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
