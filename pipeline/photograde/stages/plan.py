"""Lists a source and finds what its store lacks, as a stream and out of core."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.errors import PASSING_STATUSES, Status
from photograde.features.view import View
from photograde.filesystems.faults import explained
from photograde.filesystems.names import to_stored
from photograde.sources.base import Listed
from photograde.sources.kinds import Kind, kind_of
from photograde.stages.run import Run
from photograde.store.catalog import latest_sql, literal
from photograde.store.log import belongs_to_a_store
from photograde.store.manifest import DELETED, ENTRY_SCHEMA

log = logging.getLogger("photograde")

_LISTING_SCHEMA = pa.schema({"path": pa.string(), "size": pa.int64(), "version": pa.string()})
_FIRST_PAGE_ROWS = 1_000
_PAGE_ROWS = 100_000
_PAGE_SECONDS = 2
# Every comparison scans the manifest. Each takes this many times more of the listing than all
# those before it, so work starts early and a long listing still needs only a few.
_GROWTH = 3


class Wanted(NamedTuple):
    """An object to read. Bit i of `missing` is set if the store lacks view i of it."""

    path: str
    size: int
    version: str
    missing: int


class Plan:
    """Runs in a thread of its own, and spools to disk so that it never waits for the workers."""

    def __init__(self, run: Run, views: Sequence[View]) -> None:
        self._run = run
        self._views = views
        self._folder = run.scratch / "listing"
        self._folder.mkdir()
        pq.write_table(_LISTING_SCHEMA.empty_table(), self._folder / "empty.parquet")
        self._unlisted: list[str] = []
        self.stop = threading.Event()
        self.candidates = 0
        self.skipped = 0
        self.wanted = 0
        run.catalog.db.execute(
            f"CREATE VIEW listing AS FROM read_parquet({literal(self._folder / '*.parquet')})"
        )

    def make(self, on_block: Callable[[Path], None]) -> None:
        """Calls `on_block` with each file of objects to read; `read_block` opens it."""
        waiting: list[Path] = []
        compared = 0
        for number, page in enumerate(self._pages()):
            waiting.append(self._folder / f"{number:08d}.parquet")
            pq.write_table(page, waiting[-1])
            self.candidates += len(page)
            if not self._run.catalog.has_entries or self.candidates > (1 + _GROWTH) * compared:
                on_block(self._compare(waiting))
                waiting, compared = [], self.candidates
        if waiting and not self.stop.is_set():
            on_block(self._compare(waiting))

    def _objects(self) -> Iterator[Listed]:
        source, only = self._run.source, self._run.only
        if only is None:
            yield from source.walk(self._note_unlisted)
            return
        with ThreadPoolExecutor(1 if source.root.is_local else 16) as pool:
            for start in range(0, len(only), _FIRST_PAGE_ROWS):
                yield from filter(None, pool.map(source.stat, only[start:][:_FIRST_PAGE_ROWS]))

    def _note_unlisted(self, folder: str) -> None:
        log.warning("Cannot list the folder %r, so its photos are left out.", folder)
        self._unlisted.append(to_stored(folder))

    def _pages(self) -> Iterator[pa.Table]:
        page: list[Listed] = []
        limit, deadline = _FIRST_PAGE_ROWS, time.monotonic() + _PAGE_SECONDS
        whole = self._run.only is None
        with explained("list", self._run.source.root):
            for listed in self._objects():
                if self.stop.is_set():
                    return
                if belongs_to_a_store(listed.path):
                    continue
                if whole and kind_of(listed.path) is Kind.OTHER:
                    self.skipped += 1
                    continue
                page.append(listed)
                if len(page) >= limit or time.monotonic() > deadline:
                    yield _as_table(page)
                    page, limit = [], min(4 * limit, _PAGE_ROWS)
                    deadline = time.monotonic() + _PAGE_SECONDS
        if page:
            yield _as_table(page)

    def _compare(self, pages: list[Path]) -> Path:
        block = self._run.scratch / f"wanted-{pages[0].name}"
        lasting = {self._run.limits.decided_by(s) for s in Status if s not in PASSING_STATUSES}
        holds = f"status = 'ok' OR decided_by IN ({', '.join(map(literal, lasting))})"
        bits = " + ".join(
            f"{1 << index} * list_contains(stacks, {literal(view.key)})::INTEGER"
            for index, view in enumerate(self._views)
        )
        known = latest_sql(
            {"stored": f"bit_or({bits}) FILTER ({holds})"},
            "(FROM entries SEMI JOIN listed USING (path))",
        )
        with self._run.catalog.db.cursor() as db:
            db.execute(f"""
                COPY (
                    WITH listed AS NOT MATERIALIZED (
                        FROM read_parquet([{", ".join(map(literal, pages))}])
                    )
                    SELECT listed.path, size, version,
                        {2 ** len(self._views) - 1} - coalesce(stored, 0) AS missing
                    FROM listed LEFT JOIN ({known}) AS known
                        ON listed.path = known.path AND hash(version) = version_hash
                    WHERE missing <> 0 ORDER BY listed.path
                ) TO {literal(block)}
            """)
        self.wanted += pq.read_metadata(block).num_rows
        return block

    def deletions(self) -> Iterator[pa.Table]:
        """Entries for what the store knows and the source no longer holds."""
        if self._run.only is not None or not self._run.catalog.has_entries:
            return
        self._run.catalog.load("unlisted", pa.table({"folder": pa.array(self._unlisted, "string")}))
        gone = self._run.catalog.db.sql(f"""
            SELECT path FROM entries ANTI JOIN listing USING (path)
            WHERE NOT EXISTS (FROM unlisted WHERE starts_with(path, folder))
            GROUP BY path HAVING arg_max(status <> '{DELETED}', id)
        """)
        for batch in gone.to_arrow_reader(_PAGE_ROWS):
            entry = {"version": "", "size": 0, "status": DELETED, "stacks": []}
            entries = [entry | {"path": path} for path in batch["path"].to_pylist()]
            yield pa.Table.from_pylist(entries, ENTRY_SCHEMA)


def _as_table(page: list[Listed]) -> pa.Table:
    paths, sizes, versions = zip(*page, strict=True)
    return pa.table([list(map(to_stored, paths)), sizes, versions], schema=_LISTING_SCHEMA)


def read_block(block: Path) -> Iterator[Wanted]:
    with pq.ParquetFile(block) as file:
        for batch in file.iter_batches(4096):
            yield from map(Wanted, *(column.to_pylist() for column in batch.columns))
    block.unlink()
