"""Runs an export: plans it, claims the folder, and hands the missing files to the cluster."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import chain
from typing import Any

from photograde.containers.base import MemberVerdict
from photograde.curation.export.annotations import draft_annotations
from photograde.curation.export.destination import LEFT_BEHIND, SET_ASIDE, Destination, file_in
from photograde.curation.export.earlier import Earlier
from photograde.curation.export.emptied_classes import keep_class_folders
from photograde.curation.export.kept_rows import export_list
from photograde.curation.export.left_behind import record_left_behind
from photograde.curation.export.loose import LooseJob
from photograde.curation.export.plan import (
    ExportPlan,
    Planned,
    photos_in,
    plan_export,
    without_images,
)
from photograde.curation.export.tasks import ContainerJob
from photograde.curation.listing import FileList, rows_in
from photograde.curation.writing.delivery import CHANGED, NAMED, DeliveryJob, deliver
from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.errors import IncompleteError
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.sources.base import Listed, Source
from photograde.sources.image_column import plain_source
from photograde.sources.list_source import ListSource
from photograde.stages.score.belongings import Belongings
from photograde.store.relation import Relation
from photograde.wording import agreeing, counted

# So many files in a row that cannot be fetched are an outage, and each costs its retries.
_OUTAGE_FILES = 128


@dataclass
class Exported:
    """Counts of files. A container or a list is one file."""

    to: str
    written: int = 0
    present: int = 0
    failed: int = 0
    first_failures: list[dict[str, str]] = field(default_factory=list)
    shortened: int = 0
    first_shortened: list[dict[str, str]] = field(default_factory=list)
    # Written by an earlier run, and kept since they may be the only copies.
    preserved: int = 0
    # By kind, and the table that lists them all.
    left_behind: dict[str, int] = field(default_factory=dict)
    left_behind_list: str | None = None

    def __post_init__(self) -> None:
        self.failed_paths: list[str] = []

    def fail(self, path: str, problem: str) -> None:
        self.failed_paths.append(path)
        self.failed += 1
        if len(self.first_failures) < NAMED:
            self.first_failures.append({"path": path, "problem": problem})


def export_kept(
    run: Run,
    decided: Decided,
    belongings: Belongings,
    destination: Destination,
    is_scored_whole: bool,
) -> tuple[dict[str, Any], list[str]]:
    """What became of the files, and advice."""
    target = destination.folder
    stamps = destination.stamps(run)
    plan = plan_export(run, decided, belongings, target, stamps)
    earlier, planned = destination.claim(run, plan, stamps), plan.planned
    missing = Planned.create(planned.db, f"FROM {planned} WHERE {earlier.is_missing}")
    done = Exported(target.url, present=planned.count() - missing.count())
    _report_unread(plan, done)
    _report_shortened(planned, done)
    carried = _write_missing(run, plan, missing, target, done)
    _write_annotations(run, plan, missing, belongings, target, done)
    lacks_list = missing.count("kind = 'list'")
    if lacks_list and isinstance(source := plain_source(run.source), ListSource):
        # Last, since it may name the containers above.
        if problem := export_list(run, source, decided, planned, target):
            done.fail(run.source.location.url, problem)
        done.written += not problem
    classes = keep_class_folders(plan, target)
    done.preserved = earlier.count("fate IN ('spare', 'set aside')")
    done.left_behind = record_left_behind(run, plan, target, done.failed_paths)
    done.left_behind_list = (target / LEFT_BEHIND).url if done.left_behind else None
    destination.mark(is_complete=is_scored_whole and not done.failed)
    return asdict(done), [
        *_preserved(earlier, target),
        *_advice(run, plan, done, carried),
        *plan.advice,
        *classes,
    ]


def _preserved(earlier: Earlier, target: Location) -> Iterator[str]:
    places = {"spare": "in the export", "set aside": f"in {target / SET_ASIDE}"}
    for fate, count, first in earlier.rows(
        f"SELECT fate, count(*), min(name) FROM {earlier} GROUP BY fate ORDER BY fate"
    ):
        if fate in places:
            yield (
                f"{counted(count, 'file')} from an earlier run, such as {from_stored(first)!r}, "
                f"{agreeing(count, 'stays', 'stay')} {places[fate]}: the source or the cut has "
                "changed, and there may be no other copy."
            )


def _report_unread(plan: ExportPlan, done: Exported) -> None:
    query = f"""
        SELECT path, status, detail, path IN (SELECT path FROM {plan.planned})
        FROM {plan.unread} ORDER BY path
    """
    for path, status, detail, is_planned in plan.unread.rows(query):
        extent = "only the samples before the damage are" if is_planned else "it is not"
        done.fail(from_stored(path), f"{extent} exported, since it is {status} ({detail})")


def _report_shortened(planned: Planned, done: Exported) -> None:
    done.shortened = planned.count("is_short")
    query = f"SELECT path, name FROM {planned} WHERE is_short ORDER BY path LIMIT {NAMED}"
    for path, name in planned.rows(query):
        done.first_shortened.append({"path": from_stored(path), "name": from_stored(name)})


def _write_missing(
    run: Run, plan: ExportPlan, missing: Planned, target: Location, done: Exported
) -> int:
    """Gives the number of dropped images that stayed with their samples."""
    if not (total := missing.count("kind IN ('loose', 'container')")):
        return 0
    query = f"SELECT name, path, version, size, sha256 FROM {missing} WHERE kind = 'loose'"
    loose = (
        (StoredPhoto._make([*file, None, None]), from_stored(name))
        for name, *file in rows_in(run, f"{query} ORDER BY path")
    )
    containers = partial(_container_jobs, plan, missing, run.source, target)
    jobs = chain[DeliveryJob](containers(False), LooseJob.batches(run.source, target, loose))
    carried = unfetched = 0
    with Progress("Exporting", "file", run.progress) as progress:
        for outcome in deliver(run, jobs, target, progress, total, containers(True)):
            if outcome.problem:
                done.fail(outcome.path, outcome.problem)
            done.written += not outcome.problem
            carried += outcome.carried
            if (unfetched := unfetched + 1 if outcome.is_outage else 0) == _OUTAGE_FILES:
                raise IncompleteError(
                    f"The export stopped at {outcome.path!r}, since {outcome.problem}. Finished "
                    "files stay: check the connection and run again."
                )
    return carried


def _write_annotations(
    run: Run,
    plan: ExportPlan,
    missing: Planned,
    belongings: Belongings,
    target: Location,
    done: Exported,
) -> None:
    """After the photos, so that they name none that failed."""
    drafts = plan.drafts
    names = missing.rows(f"SELECT path FROM {missing} WHERE kind = 'rewritten' ORDER BY path")
    if names and done.failed:
        failed = FileList.of(run, done.failed_paths)
        arrived = Relation.create(failed.db, f"FROM {plan.planned} ANTI JOIN {failed} USING (path)")
        drafts = draft_annotations(run, belongings.datasets, photos_in(arrived, plan.decided))
    for path in (from_stored(path) for (path,) in names):
        if problem := drafts[path].problem:
            done.fail(path, problem)
        else:
            drafts[path].deliver(file_in(target, path))
            done.written += 1


def _container_jobs(
    plan: ExportPlan, missing: Planned, source: Source, target: Location, with_drafts: bool
) -> Iterator[ContainerJob]:
    drafted = f"SELECT shard FROM {plan.fates} WHERE fate = 'rewritten' AND shard IS NOT NULL"
    query = f"FROM {missing} WHERE kind = 'container' AND (path IN ({drafted})) = {with_drafts}"
    missing = Planned.create(missing.db, query)
    # In order, so that each container's rows are found without a scan.
    query = f"""
        SELECT shard, "offset", keep, path, sha256 FROM {plan.decided}
        WHERE shard IN (SELECT path FROM {missing}) ORDER BY shard
    """
    members = Relation.create(missing.db, query)
    containers = f"""
        SELECT name, stamp, path, version, path IN (SELECT path FROM {plan.unread})
        FROM {missing} ORDER BY path
    """
    for name, stamp, path, version, is_damaged in missing.rows(containers):
        rows = members.rows(f"SELECT * EXCLUDE shard FROM {members} WHERE shard = ?", path)
        verdicts = {
            offset: MemberVerdict(keep, from_stored(member[len(path) + 1 :]), sha256)
            for offset, keep, member, sha256 in rows
        }
        file = Listed(from_stored(path), 0, version)
        rows = plan.fates.rows(f"SELECT path, fate FROM {plan.fates} WHERE shard = ?", path)
        fates = {from_stored(member[len(path) + 1 :]): fate for member, fate in rows}
        stays = {member: fate in ("copied", "rewritten") for member, fate in fates.items()}
        for offset, verdict in verdicts.items():
            verdicts[offset] = verdict._replace(keep=stays.get(verdict.name, verdict.keep))
        drafts = {m: plan.drafts[f"{file.path}/{m}"] for m in fates if fates[m] == "rewritten"}
        leaving = {member for member in stays if not stays[member]}
        yield ContainerJob(
            target, from_stored(name), stamp, source, file, verdicts, is_damaged, leaving, drafts
        )


def _advice(run: Run, plan: ExportPlan, done: Exported, carried: int) -> Iterator[str]:
    if done.failed:
        problems = [each["problem"] for each in done.first_failures]
        cure = "Run again" if set(problems) == {CHANGED} else "Mend or --exclude, and run again"
        yield (
            f"The export is not whole: {counted(done.failed, 'file')} failed, such as "
            f"{done.first_failures[0]['path']!r}: {problems[0]}. {cure}."
        )
    if carried:
        yield (
            f"{counted(carried, 'dropped image is', 'dropped images are')} in the export, since "
            f"a kept image is in the same {agreeing(carried, 'sample')}."
        )
    if bare := without_images(run, plan.planned, plan.beside):
        files = counted(len(bare), "archive or Parquet file", "archives or Parquet files")
        yield f"The export leaves out {files} with no images, such as {bare[0]!r}."
    tables = r"(?i)(^|/)(readme\.md|[^/]*\.(csv|tsv|jsonl))$"
    [(count, first)] = plan.beside.rows(f"""
        SELECT count(*), min(path) FROM {plan.beside} ANTI JOIN {plan.fates} USING (path)
        WHERE regexp_matches(path, '{tables}')
    """)
    if count:
        yield (
            f"The export leaves out {counted(count, 'file')} that may describe the whole corpus, "
            f"such as {from_stored(first)!r}."
        )
