"""The curate stage: applies rules to a scored corpus."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from distributed import Client

from photograde.amounts import Amount, optional_amount
from photograde.curation.copier import copy_kept, safe_name
from photograde.curation.decision_file import DecisionFile
from photograde.curation.decisions import match_decisions
from photograde.curation.export.destination import CutOptions, Destination
from photograde.curation.export.listing import names_in
from photograde.curation.export.stage import export_kept
from photograde.curation.leftovers import clearing_leftovers
from photograde.curation.rules import REASONS, Rules
from photograde.curation.short_names import Room
from photograde.curation.targets import SourceGuard
from photograde.curation.verdicts import apply_rules, to_deliver
from photograde.docstrings import with_shared_parameters
from photograde.engine.outages import IS_UNJUDGED_SQL, IS_UNREACHED_SQL
from photograde.engine.relations import Decided
from photograde.engine.run import Run, open_run
from photograde.engine.settings import Reading, Running
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location, Options, Place, place_beside
from photograde.filesystems.model_files import open_model
from photograde.images.limits import DEFAULT_LIMITS
from photograde.matching import Level, open_other
from photograde.models.flags.thresholds import FLAGS, Thresholds
from photograde.models.scorer import Scorer
from photograde.sources.selection import Patterns
from photograde.stages.score import FOLDER_SQL, Scoring, histogram, score_run, with_carried
from photograde.stages.shortfalls import Shortfall, short_of
from photograde.stages.summaries import ScoreSummary
from photograde.store.catalog import identifier
from photograde.tables.writer import output_table, write_table
from photograde.wording import agreeing

_SUGGESTED_SHARES = (0.05, 0.1, 0.25)


@dataclass(frozen=True, kw_only=True)
class CurateSummary(ScoreSummary):
    kept: int
    # For each rule that dropped a photo, how many.
    removed: dict[str, int]
    # Of those kept, the `unsupported` and `too_large` files.
    unjudged: int = 0
    # With no rule: [lowest score, highest score, photos] for each bin, and cuts worth trying.
    histogram: list[tuple[float, float, int]] = field(default_factory=list)
    suggestions: list[dict[str, Any]] = field(default_factory=list)
    copy: dict[str, Any] | None = None
    export: dict[str, Any] | None = None
    rejects: str | None = None
    # How many decisions were applied, and which were not.
    decisions: dict[str, Any] | None = None


@with_shared_parameters
def curate(
    source: Place,
    *,
    store: Place | None = None,
    model: Place = "default",
    out: Place | None = None,
    rejects: Place | None = None,
    columns: str | Sequence[str] = (),
    drop_worst: Amount | None = None,
    keep_best: Amount | None = None,
    per_folder: bool = False,
    worse_than: float | None = None,
    drop_flag: str | Sequence[str] = (),
    min_side: int | None = None,
    drop_unjudged: bool = False,
    dedupe: bool = False,
    match: str | None = None,
    against: Place | None = None,
    against_store: Place | None = None,
    where: str | None = None,
    decisions: Place | None = None,
    thresholds: Thresholds | None = None,
    copy_to: Place | None = None,
    export: Place | None = None,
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
) -> CurateSummary:
    """Decide which photos to keep. The source is never changed.

    Damaged files are dropped. Those that are out of reach, `unsupported` or `too_large` are kept.
    The rules then apply in this order: `min_side`, `drop_flag`, `where`, `worse_than`,
    `drop_worst`, `against`, `dedupe`, `keep_best`. They see only the photos that `include`,
    `exclude` and `sample` choose.

    Parameters
    ----------
    source : str or path
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    out : str or path, optional
        A table with `keep` and `reason` for each image (.csv, .parquet or .jsonl), or the kept
        paths (.txt).
    rejects : str or path, optional
        The rows of `out` for the photos that were dropped, or their paths (.txt).
    drop_worst : float or str, optional
        Drop a count, or a share of the readable photos such as 0.1 or "10%", rounded down.
    keep_best : float or str, optional
        Of those left, keep at most a count, or a share of the readable photos, rounded up.
    per_folder : bool
        Apply `drop_worst` and `keep_best` within each folder.
    worse_than : float, optional
        Drop photos with a worse score, whichever way the model's scores run.
    drop_flag : str or sequence of str
        Drop photos with any of these flags, such as "blurry,dark".
    min_side : int, optional
        Drop photos whose short side has fewer pixels.
    drop_unjudged : bool
        Drop `unsupported` and `too_large` files too, though nothing is known against them.
    dedupe : bool
        Keep one of each group of matching photos.
    match : {"copies", "edits", "shots"}, optional
        What counts as a match, each including the one before. It is "copies" if left out. Without
        `against`, giving it implies `dedupe`.
    against : str or path, optional
        Another source. Photos that match any of its own are dropped as "seen".
    against_store : str or path, optional
        That source's store, if it is not the one in the cache folder.
    where : str, optional
        An SQL condition on the table's columns, which kept photos meet.
    decisions : str or path, optional
        A table with `path`, `decision` ("keep" or "reject") and optionally `sha256`, which is
        obeyed above every rule. A decision on a photo that has changed is reported, not applied.
    copy_to : str or path, optional
        Copy the kept photos to this folder or URL, with their folders.
    export : str or path, optional
        Write the kept photos to this folder or URL in the form that they came in: shards, Parquet,
        zips, a list, or files with their sidecars.

    Returns
    -------
    CurateSummary
        What `score_source` returns, and how many were `kept`, how many each rule `removed`, and
        what became of the `decisions`, the `copy` and the `export`. With no rule, a `histogram` and
        `suggestions` for a cut.

    Raises
    ------
    PhotogradeError
        A rule, another argument, the source or the store is wrong.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde
    >>> photos = files("skimage.data")
    >>> summary = photograde.curate(photos, include=["coffee.png", "rocket.jpg"], drop_worst="50%")
    >>> summary.kept, summary.removed
    (1, {'drop_worst': 1})
    """
    reading, running = Reading.among(locals()), Running.among(locals())
    rules = Rules(
        optional_amount("--drop-worst", drop_worst),
        optional_amount("--keep-best", keep_best),
        per_folder,
        worse_than,
        drop_flag,
        min_side,
        dedupe or (match is not None and against is None),
        where,
        Level.named(match),
        None if against is None else Location.parse(against, storage_options).url,
        drop_unjudged,
    )
    if against is None and against_store is not None:
        raise PhotogradeError("--against-store needs --against, which names that store's source.")
    chosen = open_model(model, storage_options)
    needed = [*rules.flags, *(name for name in (*FLAGS, "flags") if name in (where or ""))]
    scorer = Scorer.of(chosen, thresholds=thresholds or None, needed=needed)
    table = output_table(out, source, storage_options, or_list=True)
    dropped = output_table(rejects, source, storage_options, or_list=True, option="--rejects")
    if dropped is not None and dropped == table:
        raise PhotogradeError(f"--out and --rejects are both {table}. Give each a name of its own.")
    given = None
    if decisions is not None:
        file = place_beside(decisions, Location.parse(source, storage_options), storage_options)
        if file in (table, dropped):
            raise PhotogradeError(f"An output would overwrite --decisions, {file}. Rename it.")
        given = DecisionFile.read(file)
    with open_run(source, store, reading, running) as run, ExitStack() as beside:
        target = (
            None if copy_to is None else place_beside(copy_to, run.source.location, storage_options)
        )
        guard = SourceGuard(run)
        guard.check_table(table, "--out")
        guard.check_table(dropped, "--rejects")
        if target is not None:
            guard.check_target(target, "--copy-to")
        destination = None
        if export is not None:
            folder = place_beside(export, run.source.location, storage_options)
            cut = CutOptions(rules, chosen.name, thresholds or None, given and given.digest)
            destination = Destination.open(folder, run, guard, cut, table, dropped, target)
        other, is_whole = None, True
        if against is not None:
            opened = open_other(against, against_store, reading, running, scorer.views, refresh)
            other, is_whole = beside.enter_context(opened)
        scoring = score_run(run, scorer, refresh, columns)
        db = run.catalog.db
        matched = match_decisions(run, scoring.scored, given) if given else None
        overruled = matched.overruled if matched else None
        decided, uncompared = apply_rules(
            run, scoring, rules, chosen.higher_is_better, other, overruled
        )
        scored = short_of(scoring.summary, Shortfall.UNCOMPARED, uncompared)
        if not is_whole:
            note = (
                f"Some photos of {rules.against} were out of reach, and what matches them is kept."
            )
            scored = short_of(replace(scored, advice=[*scored.advice, note]), Shortfall.AGAINST, 1)
        reasons = f"SELECT split_part(reason, ':', 1), count(*) FROM {decided} GROUP BY ALL"
        counts = dict(db.execute(reasons).fetchall())
        if target is not None:
            names = map(Room.of(target).fitted, _copied_names(run, decided))
            guard.check_landings(target, names, "--copy-to")
        if table is not None:
            _write(run, decided, scoring, table, "keep" if table.suffix == "txt" else "true")
        if dropped is not None:
            _write(run, decided, scoring, dropped, "NOT keep")
        summary = CurateSummary(
            **replace(scored, out=table.url if table else None).to_dict(),
            rejects=dropped.url if dropped else None,
            kept=counts.get(None, 0),
            removed={reason: counts[reason] for reason in REASONS if reason in counts},
            unjudged=decided.count(f"keep AND {IS_UNJUDGED_SQL}"),
        )
        if matched:
            advice = [*summary.advice, *matched.advice]
            rejected = f"path IN (SELECT path FROM {matched.overruled} WHERE NOT keep)"
            if spared := decided.count(f"keep AND {rejected}"):
                advice.append(
                    f"{spared:,} that you rejected {agreeing(spared, 'stays', 'stay')}, as a link "
                    "to a photo that is kept, or its container. Reject the photo itself."
                )
            summary = replace(summary, decisions=matched.report, advice=advice)
        unseen = decided.count(f"keep AND {IS_UNREACHED_SQL}")
        if unseen:
            them = agreeing(unseen, "it. It is", "them. They are")
            note = f"{unseen:,} could not be reached, so no rule judged {them} kept."
            summary = replace(summary, advice=[*summary.advice, note])
        if count := summary.unjudged:
            note = (
                f"{count:,} could not be judged, and {agreeing(count, 'is', 'are')} kept. "
                "--drop-unjudged drops such files."
            )
            summary = replace(summary, advice=[*summary.advice, note])
        if rules.is_empty and not given:
            summary = replace(
                summary, histogram=histogram(decided, 10), suggestions=_suggest(scored)
            )
        if target is not None:
            with clearing_leftovers(target, _copied_names(run, decided)):
                copy = copy_kept(run, to_deliver(decided), target, summary.kept - unseen)
            summary = short_of(replace(summary, copy=copy), Shortfall.UNCOPIED, copy["changed"])
            summary = short_of(summary, Shortfall.UNCOPIABLE, copy["failed"])
        if destination is not None:
            done, advice = export_kept(run, to_deliver(decided), destination, summary.complete)
            summary = replace(summary, export=done, advice=[*summary.advice, *advice])
            summary = short_of(summary, Shortfall.UNEXPORTED, done["failed"])
        return summary


def _copied_names(run: Run, decided: Decided) -> Iterator[str]:
    """Folder by folder."""
    query = f"SELECT path FROM {decided} WHERE keep ORDER BY {FOLDER_SQL}"
    return map(safe_name, names_in(run, query))


def _write(run: Run, decided: Decided, scoring: Scoring, table: Location, only: str) -> None:
    own = scoring.carried.columns[1:] if scoring.carried else []
    columns = [identifier(name) for name in scoring.results.columns if name not in own]
    # The contract's seven columns lead.
    columns[7:7] = ["keep", "reason", "duplicate_of"]
    columns.append("match")
    ours = f"(SELECT {', '.join(columns)} FROM {decided} WHERE {only})"
    rows = run.catalog.db.sql(f"{with_carried(ours, scoring.carried)} ORDER BY path")
    write_table(rows, table, run.scratch)


def _suggest(scored: ScoreSummary) -> list[dict[str, Any]]:
    readable = scored.statuses.get("ok", 0)
    cuts = {
        f"--drop-worst {share:.0%}": int(share * readable + 1e-9) for share in _SUGGESTED_SHARES
    }
    cuts |= {f"--drop-flag {flag}": count for flag, count in scored.flags.items()}
    return [{"option": option, "removes": count} for option, count in cuts.items() if count]
