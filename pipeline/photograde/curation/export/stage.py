"""Runs an export: plans it, claims the folder, and hands the missing files to the cluster."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from photograde.containers.base import MemberVerdict
from photograde.curation.export.destination import LEFT_BEHIND, SET_ASIDE, Destination
from photograde.curation.export.earlier import Earlier
from photograde.curation.export.kept_rows import export_list
from photograde.curation.export.left_behind import record_left_behind
from photograde.curation.export.plan import Planned, Unread, find_unread, plan, without_images
from photograde.curation.export.tasks import (
    CHANGED,
    ContainerJob,
    Delivery,
    LooseFile,
    LooseJob,
    run_job,
)
from photograde.engine.progress import Progress
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.errors import IncompleteError
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.sources.base import Listed
from photograde.sources.image_column import plain_source
from photograde.sources.list_source import ListSource
from photograde.wording import agreeing, counted

_BATCH_FILES = 64
_NAMED = 10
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
        if len(self.first_failures) < _NAMED:
            self.first_failures.append({"path": path, "problem": problem})


def export_kept(
    run: Run, decided: Decided, destination: Destination, is_scored_whole: bool
) -> tuple[dict[str, Any], list[str]]:
    """What became of the files, and advice."""
    target = destination.folder
    unread = find_unread(decided)
    planned = plan(run, decided, unread, target)
    earlier = destination.claim(run, decided, planned)
    done = Exported(target.url, present=planned.count("name IN (FROM present)"))
    _report_unread(unread, planned, done)
    _report_shortened(planned, done)
    carried = _write_missing(run, decided, unread, planned, target, done)
    lacks_list = planned.count("kind = 'list' AND name NOT IN (FROM present)")
    if lacks_list and isinstance(source := plain_source(run.source), ListSource):
        # Last, since it may name the containers above.
        if problem := export_list(run, source, decided, planned, target):
            done.fail(run.source.location.url, problem)
        done.written += not problem
    done.preserved = earlier.count("fate IN ('spare', 'set aside')")
    done.left_behind = record_left_behind(run, decided, planned, target, done.failed_paths)
    done.left_behind_list = (target / LEFT_BEHIND).url if done.left_behind else None
    destination.mark(is_complete=is_scored_whole and not done.failed)
    return asdict(done), [*_preserved(earlier, target), *_advice(run, planned, done, carried)]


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


def _report_unread(unread: Unread, planned: Planned, done: Exported) -> None:
    query = f"""
        SELECT path, status, detail, path IN (SELECT path FROM {planned})
        FROM {unread} ORDER BY path
    """
    for path, status, detail, is_planned in unread.rows(query):
        extent = "only the samples before the damage are" if is_planned else "it is not"
        done.fail(from_stored(path), f"{extent} exported, since it is {status} ({detail})")


def _report_shortened(planned: Planned, done: Exported) -> None:
    done.shortened = planned.count("is_short")
    query = f"SELECT path, name FROM {planned} WHERE is_short ORDER BY path LIMIT {_NAMED}"
    for path, name in planned.rows(query):
        done.first_shortened.append({"path": from_stored(path), "name": from_stored(name)})


def _write_missing(
    run: Run, decided: Decided, unread: Unread, planned: Planned, target: Location, done: Exported
) -> int:
    """Gives the number of dropped images that stayed with their samples."""
    db = run.catalog.db
    db.execute(f"""
        CREATE TABLE missing AS FROM {planned} WHERE kind <> 'list' AND name NOT IN (FROM present)
    """)
    [(total,)] = db.execute("SELECT count(*) FROM missing").fetchall()
    if not total:
        return 0
    run.needs(target).check_all(run.cluster)

    def jobs() -> Iterator[ContainerJob | LooseJob]:
        yield from _container_jobs(run, decided, unread, target)
        yield from _loose_jobs(run, target)

    outcomes: Iterator[Delivery] = (
        outcome for batch in run.cluster.map(run_job, jobs()) for outcome in batch
    )
    carried = unfetched = 0
    with Progress("Exporting", "file", run.progress) as progress:
        for count, outcome in enumerate(outcomes, 1):
            if outcome.problem:
                done.fail(outcome.path, outcome.problem)
            done.written += not outcome.problem
            carried += outcome.carried
            if (unfetched := unfetched + 1 if outcome.is_outage else 0) == _OUTAGE_FILES:
                raise IncompleteError(
                    f"The export stopped at {outcome.path!r}, since {outcome.problem}. Finished "
                    "files stay: check the connection and run again."
                )
            progress.update(count, total)
    return carried


def _container_jobs(
    run: Run, decided: Decided, unread: Unread, target: Location
) -> Iterator[ContainerJob]:
    db = run.catalog.db
    # In order, so that each container's rows are found without a scan.
    db.execute(f"""
        CREATE TABLE verdicts AS SELECT shard, "offset", keep, path, sha256 FROM {decided}
        WHERE shard IN (SELECT path FROM missing) ORDER BY shard
    """)
    containers = f"""
        SELECT name, stamp, path, version, path IN (SELECT path FROM {unread})
        FROM missing WHERE kind = 'container' ORDER BY path
    """
    for name, stamp, path, version, is_damaged in db.execute(containers).fetchall():
        rows = db.execute("SELECT * EXCLUDE shard FROM verdicts WHERE shard = ?", [path]).fetchall()
        verdicts = {
            offset: MemberVerdict(keep, from_stored(member[len(path) + 1 :]), sha256)
            for offset, keep, member, sha256 in rows
        }
        file = Listed(from_stored(path), 0, version)
        yield ContainerJob(target, from_stored(name), stamp, run.source, file, verdicts, is_damaged)


def _loose_jobs(run: Run, target: Location) -> Iterator[LooseJob]:
    files = run.catalog.db.sql("FROM missing WHERE kind = 'loose' ORDER BY path")
    for batch in files.to_arrow_reader(_BATCH_FILES):
        yield LooseJob(target, run.source, list(map(_loose_file, batch.to_pylist())))


def _loose_file(row: dict[str, Any]) -> LooseFile:
    listed = Listed(from_stored(row["path"]), row["size"], row["version"])
    return LooseFile(from_stored(row["name"]), listed, row["sha256"])


def _advice(run: Run, planned: Planned, done: Exported, carried: int) -> Iterator[str]:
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
    if bare := without_images(run, planned):
        files = counted(len(bare), "archive or Parquet file", "archives or Parquet files")
        yield f"The export leaves out {files} with no images, such as {bare[0]!r}."
    tables = r"(?i)(^|/)(readme\.md|[^/]*\.(csv|tsv|jsonl))$"
    [(count, first)] = planned.rows(
        f"SELECT count(*), min(path) FROM beside WHERE regexp_matches(path, '{tables}')"
    )
    if count:
        yield (
            f"The export leaves out {counted(count, 'file')} that may describe the whole corpus, "
            f"such as {from_stored(first)!r}."
        )
