"""Queries over a store's manifests, which DuckDB runs out of core."""

import glob
import os
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from photograde.errors import PASSING_STATUSES, PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.location import Location
from photograde.measuring.columns import Probe
from photograde.measuring.entry import COLUMNS, PHOTO_COLUMNS, PROBED, PROBES
from photograde.store.log import Store
from photograde.store.manifest import MANIFEST_SCHEMA
from photograde.store.relation import Relation
from photograde.store.segments import Segment, read_manifest, read_stack

# An entry's id is its segment's rank, shifted by this, plus its row: a later entry has a higher id.
_ROW_BITS = 32
Ids = NDArray[np.int64]
MEMORY_VARIABLE = "PHOTOGRADE_QUERY_MB"


def literal(value: object) -> str:
    """A value as an SQL string."""
    return "'" + str(value).replace("'", "''") + "'"


def parquet(*files: Path) -> str:
    """These very files, as an SQL table."""
    return _read_parquet([_escaped(file) for file in files])


def parquet_folder(folder: Path, by_name: bool = False) -> str:
    """Whichever Parquet files are in a folder when a query runs, as an SQL table."""
    return _read_parquet(
        [f"{_escaped(folder)}/*.parquet"], ", union_by_name = true" if by_name else ""
    )


def _escaped(path: Path) -> str:
    # DuckDB takes every path for a glob.
    return glob.escape(path.as_posix())


def _read_parquet(globs: list[str], more: str = "") -> str:
    # A folder named "size=1" would otherwise replace that column.
    return f"read_parquet([{', '.join(map(literal, globs))}], hive_partitioning = false{more})"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def connect(scratch: Path) -> duckdb.DuckDBPyConnection:
    megabytes = os.environ.get(MEMORY_VARIABLE) or "400"
    if not megabytes.isdecimal():
        raise PhotogradeError(f"{MEMORY_VARIABLE} is {megabytes!r}. Give a number, such as 4000.")
    db = duckdb.connect(
        config={
            "memory_limit": f"{megabytes}MB",
            "threads": 2,
            "temp_directory": str(scratch / "spill"),
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
        }
    )
    return _quiet(db)


def _quiet(db: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    # A slow query would draw a bar on stdout, in the middle of the JSON.
    # In Jupyter without ipywidgets the bar is off already, and DuckDB refuses to set it at all.
    if db.execute("SELECT current_setting('enable_progress_bar')").fetchall() == [(True,)]:
        db.execute("SET enable_progress_bar = false")
    return db


@dataclass(frozen=True)
class StackReader:
    """Fetches features by entry id. It is small enough to send with a task."""

    store: Location
    segments: dict[int, str]

    def read(self, view: View, ids: Ids) -> Stack:
        found = np.empty((len(ids), *view.features.shape), np.float32)
        ranks, rows = ids >> _ROW_BITS, ids & (2**_ROW_BITS - 1)
        for rank in np.unique(ranks).tolist():
            wanted = ranks == rank
            found[wanted] = read_stack(self.store, self.segments[rank], view.key, rows[wanted])
        return found


class Entries(Relation):
    """Every row of a store's manifests, with its `id`."""

    COLUMNS = (*MANIFEST_SCHEMA.names, "id")
    KIND = "VIEW"


class Catalog:
    """A connection to DuckDB, and a store's `entries` as of the last `refresh`."""

    def __init__(self, store: Store, scratch: Path) -> None:
        self._store = store
        self._scratch = scratch
        self._folder = scratch / "manifests"
        self._folder.mkdir()
        pq.write_table(MANIFEST_SCHEMA.empty_table(), self._folder / "empty.parquet")
        self._names: list[str] = []
        self.db = connect(scratch)
        self.refresh()

    def refresh(self) -> None:
        segments, known = self._store.segments, set(self._names)
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(self._fetch, (each for each in segments if each.name not in known)))
        self._names = [segment.name for segment in segments]
        for name in known.difference(self._names):
            (self._folder / f"{name}.parquet").unlink()
        ranked = {"segment": pa.array(self._names, pa.string()), "rank": np.arange(len(segments))}
        # 0.2.0 compacts a probe's values away, and leaves the key that says they were sought.
        is_view = " AND ".join(f"key <> {literal(probe.key)}" for probe in PROBES)
        stacks = f"if(has_probes, stacks, [key FOR key IN stacks IF {is_view}]) AS stacks"
        columns = (stacks if n == "stacks" else identifier(n) for n in MANIFEST_SCHEMA.names)
        # By name, so a column that an earlier release did not write is null.
        self.entries = Entries.create(
            self.db,
            f"""
            SELECT {", ".join(columns)},
                (rank::BIGINT << {_ROW_BITS}) + "row" AS id
            FROM {parquet_folder(self._folder, by_name=True)}
            JOIN {Relation.create(self.db, pa.table(ranked))} USING (segment)
        """,
        )

    def write(self, query: str, file: Path) -> None:
        """Any thread may call this."""
        with self.cursor() as db:
            db.execute(f"COPY ({query}) TO {literal(file)}")

    @contextmanager
    def step(self, query: str) -> Iterator[str]:
        """Runs a query to disk, and gives its result as SQL.

        DuckDB spills one large join or grouping well, but several in one query starve each other.
        """
        file = self._scratch / f"step-{secrets.token_hex(8)}.parquet"
        try:
            self.write(query, file)
            yield parquet(file)
        finally:
            file.unlink(missing_ok=True)

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """A connection for another thread."""
        return _quiet(self.db.cursor())

    def close(self) -> None:
        self.db.close()

    @property
    def has_entries(self) -> bool:
        return bool(self._names)

    def _fetch(self, segment: Segment) -> None:
        # A checked local copy: DuckDB would need a downloaded extension to read from a bucket.
        data = read_manifest(self._store.location, segment)
        (self._folder / f"{segment.name}.parquet").write_bytes(data)

    def reader(self, ids: Sequence[Ids]) -> StackReader:
        ranks = np.unique(np.concatenate(ids) >> _ROW_BITS).tolist()
        return StackReader(self._store.location, {rank: self._names[rank] for rank in ranks})

    @contextmanager
    def latest(self, aggregates: dict[str, str], entries: str | None = None) -> Iterator[str]:
        """For each path: `version_hash`, `newest`, and aggregates over that version's entries.

        The aggregates should be numbers: DuckDB can then spill them to disk. A container's members
        that once shared a path are told apart by `offset`.
        """
        inner = "".join(f", {sql} AS {name}" for name, sql in aggregates.items())
        outer = "".join(
            f", arg_max_null({name}, newest) AS {name}"
            for name in ("version_hash", '"offset"', *aggregates)
        )
        each_version = f"""
            SELECT path, hash(version) AS version_hash, "offset",
                max(id) FILTER (status <> '{PROBED}') AS newest {inner}
            FROM {entries or self.entries} GROUP BY path, version_hash, "offset"
        """
        with (
            self.step(each_version) as versions,
            self.step(
                f"SELECT path, max(newest) AS newest {outer} FROM {versions} GROUP BY path"
            ) as latest,
        ):
            yield latest

    @contextmanager
    def current(self) -> Iterator[str]:
        """The entries that have their path's latest version. `is_last` marks the newest of each."""
        with (
            self.latest({}) as latest,
            self.step(f"""
                SELECT entries.path, id, status, stacks, id = newest AS is_last
                FROM {self.entries} AS entries
                JOIN {latest} AS last ON entries.path = last.path AND hash(version) = version_hash
                    AND entries."offset" IS NOT DISTINCT FROM last."offset"
            """) as current,
        ):
            yield current

    @contextmanager
    def photos(self, views: Sequence[View], probes: Sequence[Probe] = ()) -> Iterator[str]:
        """A row for each path: the entry that gives its status for these views, and where they are.

        `id_0`, `id_1` and so on locate each view's features if the status is "ok". The columns of
        `probes` come from whichever entry last looked for them.
        """
        # Features that were stored before a file was found to be cut no longer count.
        aggregates = {"cut": "max(id) FILTER (status = 'truncated')"}
        aggregates["whole"] = "max(id) FILTER (status = 'ok')"
        for index, view in enumerate(views):
            speaks = f"list_contains(stacks, {literal(view.key)})"
            aggregates[f"id_{index}"] = f"max(id) FILTER ({speaks} AND status = 'ok')"
            aggregates[f"last_{index}"] = f"max(id) FILTER ({speaks})"
        indices = range(len(views))
        ids = [f"id_{i}" for i in indices]
        located = [f"if(cut > whole, NULL, id_{i}) AS id_{i}" for i in indices]
        failures = [f"WHEN id_{i} IS NULL THEN coalesce(last_{i}, newest)" for i in indices]
        is_passing = f"status IN ({', '.join(map(literal, PASSING_STATUSES))})"
        for i, probe in enumerate(probes):
            looked = f"list_contains(stacks, {literal(probe.key)})"
            aggregates[f"probe_{i}"] = f"max(id) FILTER ({looked} AND NOT {is_passing})"
            aggregates[f"unread_{i}"] = f"max(id) FILTER ({looked})"
            failures.append(f"WHEN probe_{i} IS NULL AND unread_{i} IS NOT NULL THEN unread_{i}")
        probed = "".join(f", probe_{i}" for i in range(len(probes)))
        unmeasured = f"status = 'ok' AND ({' OR '.join(f'{each} IS NULL' for each in ids)})"
        with ExitStack() as steps:
            latest = steps.enter_context(self.latest(aggregates))
            query = f"""
                SELECT * REPLACE (
                    CASE WHEN {unmeasured} THEN 'unavailable' ELSE status END AS status,
                    CASE WHEN {unmeasured} THEN 'not extracted yet' ELSE detail END AS detail
                ) FROM (SELECT {", ".join(map(identifier, PHOTO_COLUMNS))}, id FROM {self.entries})
                JOIN (
                    SELECT CASE WHEN cut > whole THEN cut {" ".join(failures)} ELSE id_0 END AS id,
                        {", ".join(located)} {probed}
                    FROM {latest}
                ) USING (id)
            """
            for i, probe in enumerate(probes):
                names = (identifier(name) for name, each in COLUMNS.items() if each.probe == probe)
                values = f"(SELECT id AS probe_{i}, {', '.join(names)} FROM {self.entries})"
                photos = steps.enter_context(self.step(query))
                query = f"FROM {photos} LEFT JOIN {values} USING (probe_{i})"
            yield steps.enter_context(self.step(query))
