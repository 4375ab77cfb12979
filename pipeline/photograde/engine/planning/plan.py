"""Lists a source and finds what its store lacks, as a stream and out of core."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from photograde.containers import is_container
from photograde.containers.zip import Zip
from photograde.engine.datasets import MAY_BE_MASK, Recognised, find_datasets, masks_in
from photograde.engine.planning.absent_containers import with_absent_containers
from photograde.engine.planning.closed_containers import ContainerFilter
from photograde.engine.planning.rereading import IS_CONTAINER, is_named_like, lacking
from photograde.engine.reads.objects import Wanted
from photograde.engine.relations import Listing, OtherFiles
from photograde.engine.run import Run
from photograde.features.view import View
from photograde.filesystems.faults import explained
from photograde.filesystems.names import from_stored, to_stored
from photograde.filesystems.read_ahead import ahead
from photograde.images.kinds import Kind, kind_of
from photograde.measuring.columns import Need, Probe
from photograde.measuring.entry import DELETED, PROBES
from photograde.sources.base import Listed
from photograde.sources.selection import LEFT_OUT
from photograde.store.catalog import literal, parquet
from photograde.store.log import belongs_to_a_store
from photograde.store.manifest import ENTRY_SCHEMA
from photograde.store.relation import Relation

log = logging.getLogger("photograde")

_FIRST_PAGE_ROWS = 1_000
_PAGE_ROWS = 100_000
_OTHER_ROWS = 20_000
_PAGE_SECONDS = 2
# Every comparison scans the manifest. Each takes this many times more of the listing than all
# those before it, so work starts early and a long listing still needs only a few.
_GROWTH = 3
_IS_ZIP = is_named_like("path", Zip())
# Every disk has one of these, which only the system may read.
_SYSTEM_FOLDERS = {"lost+found", "System Volume Information", ".Trashes", ".Spotlight-V100"}


class Plan:
    """Runs in a thread of its own, and spools to disk so that it never waits for the workers.

    It fills the run's `listing` with every object that may hold a photo, chosen or not, and its
    `other_files` with the rest.
    """

    def __init__(self, run: Run, views: Sequence[View], asked: Sequence[Probe] = ()) -> None:
        self._run = run
        self.asked = asked
        # A file that is read anyway is given every probe that it lacks.
        self.needs: tuple[Need, ...] = (*views, *PROBES)
        self._required = sum(1 << self.needs.index(need) for need in (*views, *asked))
        self._folder, self._listing = run.listing_folder, run.listing
        self._other_files = run.other_files
        self._others: list[Listed] = []
        self._other_pages = 0
        # A list names photos alone, so their labels cannot be seen.
        self._has_layouts = not run.source.lists_by_name and (
            run.only is None or any(map(is_container, run.only))
        )
        self._is_held_back = MAY_BE_MASK if self._has_layouts else "false"
        self._unlisted: list[str] = []
        self._highest_draw = run.selection.highest_draw
        self.stop = threading.Event()
        self.candidates = self.skipped = self.wanted = self.wanted_bytes = 0
        self.unseen_folders = self.wanted_containers = self.left_closed = self.masks = 0

    @property
    def chosen(self) -> str:
        """The part of the listing that this run looks at, as SQL."""
        return f"(FROM {self._listing} WHERE draw <= {literal(self._highest_draw)}::DOUBLE)"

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
        if not self.stop.is_set() and (block := self._compare_held_back()):
            on_block(block)

    def _compare_held_back(self) -> Path | None:
        """What was named like a mask, and is none."""
        held = f"(FROM {self.chosen} WHERE {self._is_held_back})"
        with self._run.catalog.cursor() as db:
            if not db.execute(f"FROM {held} LIMIT 1").fetchall():
                return None
        pq.write_table(masks_in(self.datasets), masks := self._run.scratch / "masks.parquet")
        with self._run.catalog.cursor() as db:
            found = f"SELECT count(*) FROM {held} SEMI JOIN {parquet(masks)} USING (path)"
            [(self.masks,)] = db.execute(found).fetchall()
        return self._wanted(f"(FROM {held} ANTI JOIN {parquet(masks)} USING (path))", masks.name)

    @cached_property
    def datasets(self) -> list[Recognised]:
        """For when the listing is whole."""
        if not self._has_layouts:
            return []
        files = f"(SELECT path FROM {self._listing} UNION ALL SELECT path FROM {self._other_files})"
        zips = f"(FROM {self.chosen} WHERE {_IS_ZIP} AND version <> '')"
        return find_datasets(self._run, files, zips)

    def datasets_alone(self) -> list[Recognised]:
        """Lists the source for its annotations, in a run that takes its photos from the store."""
        if not self._has_layouts:
            return []
        with explained("list", self._run.source.location):
            for listed in self._objects():
                self._set_aside(listed)
        self._spool_others()
        shards = f"SELECT shard FROM {self._run.catalog.entries}"
        zips = f"(FROM {self._other_files} WHERE {_IS_ZIP} AND path IN ({shards}))"
        return find_datasets(self._run, str(self._other_files), zips)

    def _set_aside(self, listed: Listed) -> None:
        self._others.append(listed)
        if len(self._others) >= _OTHER_ROWS:
            self._spool_others()

    def _spool_others(self) -> None:
        if self._others:
            paths, *rest = zip(*self._others, strict=True)
            page = pa.table([list(map(to_stored, paths)), *rest], schema=OtherFiles.SCHEMA)
            pq.write_table(page, self._run.others_folder / f"{self._other_pages:08d}.parquet")
            self._others, self._other_pages = [], self._other_pages + 1

    def list_the_store(self) -> None:
        """Takes the stored objects for the listing, so that they are chosen as listed ones are."""
        catalog, only = self._run.catalog, self._run.only
        with (
            catalog.current() as current,
            catalog.step(f"""
                SELECT DISTINCT coalesce(shard, path) AS path FROM {catalog.entries}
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
        containers = ContainerFilter(self._run.source, self._run.selection)
        with explained("list", self._run.source.location):
            for listed in self._objects():
                if self.stop.is_set():
                    return
                if belongs_to_a_store(listed.path) or (whole and containers.holds_back(listed)):
                    continue
                if whole and kind_of(listed.path) is Kind.OTHER and not is_container(listed.path):
                    self.skipped += 1
                    self._set_aside(listed)
                    continue
                page.append(listed)
                if len(page) >= limit or time.monotonic() > deadline:
                    yield self._as_table(page)
                    page, limit = [], min(4 * limit, _PAGE_ROWS)
                    deadline = time.monotonic() + _PAGE_SECONDS
        self._spool_others()
        if page:
            yield self._as_table(page)
        if containers.held:
            yield self._held_back(containers)

    def _held_back(self, containers: ContainerFilter) -> pa.Table:
        """What stays closed is listed and not chosen, so the store keeps what it knows of it."""
        opened = {each.path for each in containers.candidates()}
        if opened and containers.saw_photos():
            self.left_closed, opened = len(opened), set()
        self.skipped += len(containers.held) - len(opened)
        draw = self._run.selection.draw
        draws = [draw(each.path) if each.path in opened else LEFT_OUT for each in containers.held]
        return self._as_table(containers.held).set_column(3, "draw", pa.array(draws, pa.float64()))

    def _as_table(self, page: list[Listed]) -> pa.Table:
        paths, sizes, versions = zip(*page, strict=True)
        selection = self._run.selection
        draws = np.zeros(len(page)) if selection.is_everything else list(map(selection.draw, paths))
        columns = [list(map(to_stored, paths)), sizes, versions, draws]
        return pa.table(columns, schema=Listing.SCHEMA)

    def _compare(self, pages: list[Path]) -> Path:
        is_due = f"draw <= {literal(self._highest_draw)}::DOUBLE AND NOT {self._is_held_back}"
        return self._wanted(f"(FROM {parquet(*pages)} WHERE {is_due})", pages[0].name)

    def _wanted(self, listed: str, name: str) -> Path:
        block = self._run.scratch / f"wanted-{name}"
        catalog = self._run.catalog
        with lacking(self._run, listed, self.needs, self._required) as wanted:
            catalog.write(f"FROM {wanted} ORDER BY path", block)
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
        entries, folders = catalog.entries, pa.table({"folder": pa.array(self._unlisted, "string")})
        # An empty listing is more likely a disk that is not mounted than the end of every photo.
        is_whole = self._run.only is None and self.candidates > 0
        entry = {"version": "", "size": 0, "status": DELETED, "stacks": []}
        with (
            Relation.create(catalog.db, folders) as unlisted,
            catalog.step(f"""
                SELECT stored.path, id FROM {entries} AS stored ANTI JOIN {self._listing} AS listed
                ON listed.path = coalesce(shard, stored.path) WHERE {is_whole}
            """) as absent,
            catalog.step(f"""
                SELECT max(id) AS id FROM {absent}
                WHERE NOT EXISTS (FROM {unlisted} WHERE starts_with(path, folder)) GROUP BY path
            """) as removed,
            # What a replaced container held, and its new version does not.
            catalog.step(f"""
                SELECT max(id) AS id FROM {entries} AS member JOIN (
                    SELECT path AS shard, arg_max(version, id) AS newest FROM {entries}
                    WHERE path IN (SELECT DISTINCT shard FROM {entries}) GROUP BY path
                ) USING (shard)
                GROUP BY path HAVING arg_max(version <> newest, id)
            """) as replaced,
        ):
            gone = catalog.db.sql(f"""
                SELECT path, shard FROM {entries}
                SEMI JOIN (FROM {removed} UNION ALL FROM {replaced}) USING (id)
                WHERE status <> '{DELETED}'
            """)
            for batch in gone.to_arrow_reader(_PAGE_ROWS):
                yield pa.Table.from_pylist([entry | row for row in batch.to_pylist()], ENTRY_SCHEMA)


def read_block(block: Path) -> Iterator[Wanted]:
    with pq.ParquetFile(block) as file:
        for batch in file.iter_batches(4096):
            yield from map(Wanted, *(batch[name].to_pylist() for name in Wanted._fields))
    block.unlink()
