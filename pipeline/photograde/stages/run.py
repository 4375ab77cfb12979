"""What the stages of one run share: a source, its store, a cluster and scratch space."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.images.decode import DEFAULT_LIMITS, Limits
from photograde.sources import open_source
from photograde.sources.base import Source
from photograde.sources.kinds import Kind, kind_of
from photograde.stages.cluster import Cluster
from photograde.store.catalog import Catalog
from photograde.store.log import Store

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
    progress: bool


@contextmanager
def open_run(
    root: Location,
    store: Location | None,
    cluster: Cluster,
    *,
    only: tuple[str, ...] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: bool = False,
) -> Iterator[Run]:
    if only is None and root.is_local and os.path.isfile(root.path):
        if kind_of(root.name) is Kind.OTHER:
            raise PhotogradeError(f"{root} holds no image. Give a folder, a URL or a photo.")
        root, only = root.parent, (root.name,)
    if store is None:
        store = _writable_cached_store(root)
    if store == root:
        raise PhotogradeError(
            f"The store and the source are both {root}. Give --store a folder of its own."
        )
    opened = Store.open(store, root.url)
    with tempfile.TemporaryDirectory(prefix="photograde-") as folder:
        scratch = Path(folder)
        catalog = Catalog(opened, scratch)
        try:
            yield Run(open_source(root), only, opened, catalog, cluster, scratch, limits, progress)
        finally:
            catalog.db.close()


@contextmanager
def open_source_run(
    source: Place,
    store: Place | None,
    cluster: Cluster,
    options: Options | None,
    progress: bool,
    limits: Limits = DEFAULT_LIMITS,
) -> Iterator[Run]:
    """A run over the places that a user named. It closes the cluster when it ends."""
    root = Location.parse(source, options)
    location = None if store is None else place_beside(store, root, options)
    with cluster, open_run(root, location, cluster, limits=limits, progress=progress) as run:
        yield run


def place_beside(place: Place, root: Location, options: Options | None) -> Location:
    """A store or output for a source, with those of the storage options that apply to it."""
    plain = Location.parse(place)
    if not root.is_local and plain.protocol != root.protocol:
        return plain
    shared = dict(options or {})
    if not root.is_local and plain.path.partition("/")[0] != root.path.partition("/")[0]:
        # A public source is read anonymously; the user's own bucket is not written so.
        shared.pop("anon", None)
    return Location.parse(place, shared)


def cached_store(root: Location, cache: Path | None = None) -> Location:
    """Where a source's store is kept when the user names none."""
    if cache is None:
        cache = Path(
            os.environ.get("PHOTOGRADE_CACHE") or platformdirs.user_cache_dir("photograde")
        )
    # Two S3 servers may each have a bucket of one name.
    server = root.options.get("endpoint_url") or os.environ.get("AWS_ENDPOINT_URL", "")
    identity = root.url + (server if root.protocol == "s3" else "")
    digest = hashlib.sha256(identity.encode(errors="surrogateescape")).hexdigest()[:12]
    label = re.sub(r"[^A-Za-z0-9]+", "-", root.name).strip("-")[:40] or "source"
    return Location.parse(cache / "stores" / f"{label}-{digest}")


def _writable_cached_store(root: Location) -> Location:
    store = cached_store(root)
    try:
        os.makedirs(store.parent.path, exist_ok=True)
        tempfile.TemporaryFile(dir=store.parent.path).close()
    except OSError:
        store = cached_store(root, _private_temporary_folder())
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
