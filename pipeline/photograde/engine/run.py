"""What the stages of one run share: a source, its store, a cluster and scratch space."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import duckdb
import platformdirs
import pyarrow.parquet as pq

from photograde.engine.cluster.connection import Cluster
from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.engine.relations import Listing, OtherFiles
from photograde.engine.settings import Running
from photograde.errors import IncompleteError, PhotogradeError
from photograde.features.plugins import MissingSetError, what_to_install
from photograde.filesystems.clouds import server_of
from photograde.filesystems.connections import start_afresh
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Place, is_on_the_web, place_beside
from photograde.filesystems.retries import Fault, classify
from photograde.images.limits import Limits
from photograde.options.shared import Reading, SourceOptions
from photograde.sources import open_source
from photograde.sources.base import Source
from photograde.sources.bounds import read_seconds
from photograde.sources.selection import Selection
from photograde.store.catalog import MEMORY_VARIABLE, Catalog, parquet_folder
from photograde.store.log import HEADER, Store
from photograde.tables.text import has_raw_bytes

log = logging.getLogger("photograde")


@dataclass(frozen=True)
class Run:
    source: Source
    # The only paths to look at, or None for the whole source.
    only: tuple[str, ...] | None
    store: Store
    catalog: Catalog
    cluster: Cluster
    scratch: Path
    limits: Limits
    selection: Selection
    progress: bool
    # How many photos may be unavailable in a run that counts as complete: a count, or a share.
    max_unavailable: float = 0

    @property
    def listing_folder(self) -> Path:
        return self.scratch / "listing"

    @cached_property
    def listing(self) -> Listing:
        """It shows the pages that a `Plan` writes to `listing_folder`."""
        self.listing_folder.mkdir()
        pq.write_table(Listing.SCHEMA.empty_table(), self.listing_folder / "empty.parquet")
        return Listing.create(self.catalog.db, f"FROM {parquet_folder(self.listing_folder)}")

    @property
    def others_folder(self) -> Path:
        return self.scratch / "other-files"

    @cached_property
    def other_files(self) -> OtherFiles:
        """Likewise, for `others_folder`."""
        self.others_folder.mkdir()
        pq.write_table(OtherFiles.SCHEMA.empty_table(), self.others_folder / "empty.parquet")
        return OtherFiles.create(self.catalog.db, f"FROM {parquet_folder(self.others_folder)}")

    def needs(self, *more: Location) -> WorkerRequirements:
        return WorkerRequirements.of(self.source.folder, self.store.location / HEADER, *more)


@contextmanager
def scratch_space() -> Iterator[Path]:
    # DuckDB has no way to spell either.
    if has_raw_bytes(home := Path(tempfile.gettempdir()).as_posix()) or "\\" in home:
        raise PhotogradeError(
            "The temporary folder's path has a backslash, or is not UTF-8. Set TMPDIR to another."
        )
    try:
        with tempfile.TemporaryDirectory(
            prefix="photograde-", ignore_cleanup_errors=True
        ) as folder:
            yield Path(folder)
    except duckdb.OutOfMemoryException:
        raise IncompleteError(
            f"A query needs more memory than it may take. Finished work is stored: set "
            f"{MEMORY_VARIABLE} to more megabytes, such as 4000, and run again."
        ) from None
    except (OSError, duckdb.IOException) as error:
        if isinstance(error, OSError) and classify(error) is not Fault.FULL:
            raise
        raise IncompleteError(
            f"Cannot write to the temporary folder {tempfile.gettempdir()} ({error}). Free some "
            "space there or set TMPDIR, and run again."
        ) from None


def run_for(options: SourceOptions) -> AbstractContextManager[Run]:
    return open_run(options.source, options.store, options, Running.of(options))


@contextmanager
def open_run(
    source: Place, store: Place | None, reading: Reading, running: Running
) -> Iterator[Run]:
    """A run over what a user named. It closes the cluster when it ends."""
    with running.cluster, open_beside(source, store, reading, running) as run:
        yield run


@contextmanager
def open_beside(
    source: Place, store: Place | None, reading: Reading, running: Running
) -> Iterator[Run]:
    """Like `open_run`, on a cluster that outlives it."""
    start_afresh()
    options = running.storage_options
    opened, only, pattern = open_source(
        Location.parse(source, options), options, reading.path_column, reading.image_column
    )
    if pattern is not None:
        if reading.include:
            raise PhotogradeError("Give a pattern in the source or in --include, not in both.")
        reading = replace(reading, include=pattern)
    beside = None if store is None else place_beside(store, opened.location, options)
    paths: tuple[str, ...] | None = None if only is None else (only,)
    if pattern is not None and is_on_the_web(opened.location.url):
        paths = _spelt_out(opened, pattern, _selection(reading))
    with _run_over(opened, beside, reading, running, paths) as run:
        yield run


def _selection(reading: Reading) -> Selection:
    return Selection(reading.include or (), reading.exclude or (), reading.sampled, reading.seed)


def _spelt_out(folder: Source, pattern: str, selection: Selection) -> tuple[str, ...] | None:
    """The names in a range, which a web server is asked for one by one."""
    if "*" not in pattern and Selection(pattern).numbered:
        return tuple(selection.numbered)
    try:
        with explained("list", folder.location):
            if next(folder.walk(lambda _: None), None):
                return None
    except IncompleteError:
        raise
    except PhotogradeError:
        pass
    raise PhotogradeError(
        f"{folder.location} has no page that lists its files, so {pattern} cannot be matched. "
        "Give a range such as train-{000..099}.tar, or a list of URLs."
    )


@contextmanager
def run_over(
    source: Source,
    store: Location | None,
    reading: Reading,
    running: Running,
    only: tuple[str, ...] | None = None,
) -> Iterator[Run]:
    """A run over a source that is open already. The cluster outlives it."""
    start_afresh()
    with _run_over(source, store, reading, running, only) as run:
        yield run


@contextmanager
def _run_over(
    source: Source,
    store: Location | None,
    reading: Reading,
    running: Running,
    only: tuple[str, ...] | None,
) -> Iterator[Run]:
    # A wrong setting must stop the run here, and not fail each read.
    read_seconds()
    selection = _selection(reading)
    if store is None:
        store = _writable_cached_store(source.location)
    if store == source.location:
        raise PhotogradeError(
            f"The store and the source are both {store}. Give --store a folder of its own."
        )
    opened = Store.open(store, source.location.url)
    try:
        with (
            _naming_plugins(opened),
            scratch_space() as scratch,
            closing(Catalog(opened, scratch)) as catalog,
        ):
            yield Run(
                source=source,
                only=only,
                store=opened,
                catalog=catalog,
                cluster=running.cluster,
                scratch=scratch,
                limits=reading.limits,
                selection=selection,
                progress=running.progress,
                max_unavailable=reading.accepted_unavailable,
            )
    finally:
        # The process may live on, and must not keep this run's listings and downloads.
        start_afresh()


@contextmanager
def _naming_plugins(store: Store) -> Iterator[None]:
    try:
        yield
    except MissingSetError as error:
        if not (package := store.plugins().get(error.name)):
            raise
        raise PhotogradeError(
            f"The store {store.location} holds the feature set {error.name!r}, which is a "
            f"plugin's. {what_to_install(error.name, package)}."
        ) from None


def cache_folder() -> Path:
    return Path(os.environ.get("PHOTOGRADE_CACHE") or platformdirs.user_cache_dir("photograde"))


def cached_store(source: Location, cache: Path | None = None) -> Location:
    """Where a source's store is kept when the user names none."""
    cache = cache or cache_folder()
    # Two S3 servers may each have a bucket of one name.
    server = source.options.get("endpoint_url") or os.environ.get("AWS_ENDPOINT_URL", "")
    identity = source.url + (server if source.protocol == "s3" else "")
    identity += server_of(source.protocol, source.options, os.environ)
    digest = hashlib.sha256(identity.encode(errors="surrogateescape")).hexdigest()[:12]
    label = re.sub(r"[^A-Za-z0-9]+", "-", source.name).strip("-")[:40] or "source"
    return Location.parse(cache / "stores" / f"{label}-{digest}")


def _writable_cached_store(source: Location) -> Location:
    store = cached_store(source)
    try:
        os.makedirs(store.parent.path, exist_ok=True)
        tempfile.TemporaryFile(dir=store.parent.path).close()
    except OSError:
        store = cached_store(source, _private_temporary_folder())
        log.warning(
            "The cache folder cannot be written, so the store is in %s. Give --store to keep it.",
            store,
        )
    return store


def _private_temporary_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"photograde-stores-{user}"
    with explained("make a store in", Location.parse(folder)):
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid != user:
            raise PhotogradeError(f"{folder} belongs to another user. Give a --store.")
    return folder
