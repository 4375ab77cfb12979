"""Lists a source and finds what its store lacks, as a stream and out of core."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from photograde.containers import is_container
from photograde.engine.planning.absent_containers import with_absent_containers
from photograde.engine.planning.closed_containers import ContainerFilter
from photograde.engine.planning.stored_containers import (
    IS_CONTAINER,
    by_todays_rules,
    stored_parts,
    whole_views,
)
from photograde.engine.planning.upgrades import BEYOND_DOUBT, still_true
from photograde.engine.reads.objects import Wanted
from photograde.engine.run import Run
from photograde.errors import PASSING_STATUSES, Status
from photograde.features.view import View
from photograde.filesystems.faults import explained
from photograde.filesystems.names import from_stored, to_stored
from photograde.filesystems.read_ahead import ahead
from photograde.images.kinds import Kind, kind_of
from photograde.measuring.entry import DELETED
from photograde.sources.base import Listed
from photograde.sources.selection import LEFT_OUT
from photograde.store.catalog import literal, parquet, parquet_folder
from photograde.store.log import belongs_to_a_store
from photograde.store.manifest import ENTRY_SCHEMA

log = logging.getLogger("photograde")

_LISTING_SCHEMA = pa.schema(
    {"path": pa.string(), "size": pa.int64(), "version": pa.string(), "draw": pa.float64()}
)
_FIRST_PAGE_ROWS = 1_000
_PAGE_ROWS = 100_000
_PAGE_SECONDS = 2
# Every comparison scans the manifest. Each takes this many times more of the listing than all
# those before it, so work starts early and a long listing still needs only a few.
_GROWTH = 3
# Every disk has one of these, which only the system may read.
_SYSTEM_FOLDERS = {"lost+found", "System Volume Information", ".Trashes", ".Spotlight-V100"}


class Plan:
    """Runs in a thread of its own, and spools to disk so that it never waits for the workers.

    It adds the view `listing` to the catalog: every object that may hold a photo, chosen or not.
    """

    def __init__(self, run: Run, views: Sequence[View]) -> None:
        self._run = run
        self._views = views
        self._folder = run.scratch / "listing"
        self._folder.mkdir()
        pq.write_table(_LISTING_SCHEMA.empty_table(), self._folder / "empty.parquet")
        self._unlisted: list[str] = []
        self._highest_draw = run.selection.highest_draw
        self.stop = threading.Event()
        self.candidates = self.skipped = self.wanted = self.wanted_bytes = 0
        self.unseen_folders = self.wanted_containers = self.left_closed = 0
        run.catalog.db.execute(f"CREATE VIEW listing AS FROM {parquet_folder(self._folder)}")

    @property
    def chosen(self) -> str:
        """The part of the listing that this run looks at, as SQL."""
        return f"(FROM listing WHERE draw <= {literal(self._highest_draw)}::DOUBLE)"

    def make(self, on_block: Callable[[Path], None]) -> None:
        """Calls `on_block` with each file of objects to read; `read_block` opens it."""
        waiting: list[Path] = []
        compared = 0
        count = self._run.selection.count
        for number, page in enumerate(self._pages()):
            waiting.append(self._folder / f"{number:08d}.parquet")
            pq.write_table(page, waiting[-1])
            self.candidates += len(page)
            is_due = not self._run.catalog.has_entries or self.candidates > (1 + _GROWTH) * compared
            if is_due and not count:
                on_block(self._compare(waiting))
                waiting, compared = [], self.candidates
        self._settle_sample()
        if waiting and not self.stop.is_set():
            on_block(self._compare(waiting))

    def list_the_store(self) -> None:
        """Takes the stored objects for the listing, so that they are chosen as listed ones are."""
        catalog, only = self._run.catalog, self._run.only
        with (
            catalog.current() as current,
            catalog.step(f"""
                SELECT DISTINCT coalesce(shard, path) AS path FROM entries
                SEMI JOIN (FROM {current} WHERE is_last AND status <> '{DELETED}') USING (id)
            """) as objects,
        ):
            batches = catalog.db.sql(f"FROM {objects}").to_arrow_reader(_PAGE_ROWS)
            for number, batch in enumerate(batches):
                paths = map(from_stored, batch["path"].to_pylist())
                if page := [Listed(path, 0, "") for path in paths if only is None or path in only]:
                    pq.write_table(self._as_table(page), self._folder / f"{number:08d}.parquet")
        self._settle_sample()

    def _settle_sample(self) -> None:
        """A sample of so many objects is known only once the listing is whole."""
        if count := self._run.selection.count:
            lowest = f"SELECT draw FROM {self.chosen} ORDER BY draw LIMIT {count}"
            with self._run.catalog.cursor() as db:
                [(highest,)] = db.execute(f"SELECT max(draw) FROM ({lowest})").fetchall()
            self._highest_draw = highest or 0.0

    def _objects(self) -> Iterator[Listed]:
        source, only = self._run.source, self._run.only
        if only is None:
            return with_absent_containers(source.walk(self._note_unlisted), self._run.selection)
        found = filter(None, ahead(source.stat, only, 0 if source.location.is_local else 16))
        is_range = only == tuple(self._run.selection.numbered)
        return with_absent_containers(found, self._run.selection) if is_range else found

    def _note_unlisted(self, folder: str) -> None:
        self._unlisted.append(to_stored(folder))
        name = folder.rstrip("/")
        if name.rpartition("/")[2] not in _SYSTEM_FOLDERS and not self._run.selection.excludes(
            name
        ):
            log.warning("Cannot list %r, so its photos are left out. Mend or --exclude it.", folder)
            self.unseen_folders += 1

    def _pages(self) -> Iterator[pa.Table]:
        page: list[Listed] = []
        limit, deadline = _FIRST_PAGE_ROWS, time.monotonic() + _PAGE_SECONDS
        whole = self._run.only is None
        doorkeeper = ContainerFilter(self._run.source, self._run.selection)
        with explained("list", self._run.source.location):
            for listed in self._objects():
                if self.stop.is_set():
                    return
                if belongs_to_a_store(listed.path) or (whole and doorkeeper.holds_back(listed)):
                    continue
                if whole and kind_of(listed.path) is Kind.OTHER and not is_container(listed.path):
                    self.skipped += 1
                    continue
                page.append(listed)
                if len(page) >= limit or time.monotonic() > deadline:
                    yield self._as_table(page)
                    page, limit = [], min(4 * limit, _PAGE_ROWS)
                    deadline = time.monotonic() + _PAGE_SECONDS
        if page:
            yield self._as_table(page)
        if doorkeeper.held:
            yield self._held_back(doorkeeper)

    def _held_back(self, doorkeeper: ContainerFilter) -> pa.Table:
        """What stays closed is listed and not chosen, so the store keeps what it knows of it."""
        opened = {each.path for each in doorkeeper.candidates()}
        if opened and doorkeeper.saw_photos():
            self.left_closed, opened = len(opened), set()
        self.skipped += len(doorkeeper.held) - len(opened)
        draw = self._run.selection.draw
        draws = [draw(each.path) if each.path in opened else LEFT_OUT for each in doorkeeper.held]
        return self._as_table(doorkeeper.held).set_column(3, "draw", pa.array(draws, pa.float64()))

    def _as_table(self, page: list[Listed]) -> pa.Table:
        paths, sizes, versions = zip(*page, strict=True)
        selection = self._run.selection
        draws = np.zeros(len(page)) if selection.is_everything else list(map(selection.draw, paths))
        columns = [list(map(to_stored, paths)), sizes, versions, draws]
        return pa.table(columns, schema=_LISTING_SCHEMA)

    def _compare(self, pages: list[Path]) -> Path:
        block = self._run.scratch / f"wanted-{pages[0].name}"
        limits = self._run.limits
        lasting = {limits.decided_by(each) for each in Status if each not in PASSING_STATUSES}
        holds = f"decided_by IN ({', '.join(map(literal, lasting))})"
        container_holds = by_todays_rules("path", limits)
        bits = " + ".join(
            f"{1 << index} * list_contains(stacks, {literal(view.key)})::INTEGER"
            for index, view in enumerate(self._views)
        )
        stored = f"""
            CASE WHEN {IS_CONTAINER} THEN {whole_views(self._views, container_holds)}
            ELSE {still_true(bits, holds)} END
        """
        listed = f"""(
            FROM {parquet(*pages)}
            WHERE draw <= {literal(self._highest_draw)}::DOUBLE
        ) AS listed"""
        catalog = self._run.catalog
        with (
            # Only a sieve, so hashes will do, and they fit in memory where paths would not.
            catalog.step(f"""
                SELECT path, version, "offset", id, stacks, status, decided_by,
                    {BEYOND_DOUBT} AS is_sure
                FROM entries SEMI JOIN {listed} ON hash(entries.path) = hash(listed.path)
            """) as entries,
            catalog.latest({"stored": stored}, entries) as known,
            catalog.step(f"""
                SELECT listed.path, size, version,
                    {2 ** len(self._views) - 1} - coalesce(stored, 0) AS missing
                FROM {listed} LEFT JOIN {known} AS known
                    ON listed.path = known.path AND hash(version) = version_hash
                WHERE missing <> 0
            """) as wanted,
            catalog.step(f"SELECT DISTINCT * FROM {wanted}") as distinct,
            stored_parts(self._run, distinct, bits) as parts,
        ):
            query = f"FROM {distinct} LEFT JOIN {parts} AS parts USING (path) ORDER BY path"
            catalog.write(query, block)
        with catalog.cursor() as db:
            [(count, size, containers)] = db.execute(f"""
                SELECT count(*), coalesce(sum(size), 0), count(*) FILTER ({IS_CONTAINER})
                FROM {parquet(block)}
            """).fetchall()
        self.wanted += count
        self.wanted_bytes += size
        self.wanted_containers += containers
        return block

    def deletions(self) -> Iterator[pa.Table]:
        """Entries for what the store knows and the source no longer holds."""
        catalog = self._run.catalog
        if not catalog.has_entries:
            return
        catalog.load("unlisted", pa.table({"folder": pa.array(self._unlisted, "string")}))
        # An empty listing is more likely a disk that is not mounted than the end of every photo.
        is_whole = self._run.only is None and self.candidates > 0
        entry = {"version": "", "size": 0, "status": DELETED, "stacks": []}
        with (
            catalog.step(f"""
                SELECT entries.path, id FROM entries
                ANTI JOIN listing ON listing.path = coalesce(shard, entries.path) WHERE {is_whole}
            """) as absent,
            catalog.step(f"""
                SELECT max(id) AS id FROM {absent}
                WHERE NOT EXISTS (FROM unlisted WHERE starts_with(path, folder)) GROUP BY path
            """) as removed,
            # What a replaced container held, and its new version does not.
            catalog.step("""
                SELECT max(id) AS id FROM entries AS member JOIN (
                    SELECT path AS shard, arg_max(version, id) AS newest FROM entries
                    WHERE path IN (SELECT DISTINCT shard FROM entries) GROUP BY path
                ) USING (shard)
                GROUP BY path HAVING arg_max(version <> newest, id)
            """) as replaced,
        ):
            gone = catalog.db.sql(f"""
                SELECT path, shard FROM entries
                SEMI JOIN (FROM {removed} UNION ALL FROM {replaced}) USING (id)
                WHERE status <> '{DELETED}'
            """)
            for batch in gone.to_arrow_reader(_PAGE_ROWS):
                yield pa.Table.from_pylist([entry | row for row in batch.to_pylist()], ENTRY_SCHEMA)


def read_block(block: Path) -> Iterator[Wanted]:
    with pq.ParquetFile(block) as file:
        for batch in file.iter_batches(4096):
            yield from map(Wanted, *(column.to_pylist() for column in batch.columns))
    block.unlink()
