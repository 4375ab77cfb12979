"""Shows a source's listing to the layouts, and gathers the datasets that they find."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from photograde.engine.datasets.tree import SourceTree, members_of
from photograde.engine.run import Run, cache_folder
from photograde.filesystems.names import from_stored, to_stored
from photograde.filesystems.read_ahead import ahead
from photograde.layouts import LAYOUTS
from photograde.layouts.base import AnnotationError, Dataset, Layout
from photograde.layouts.masks import MASK_MARK, attach_masks
from photograde.sources.base import Listed
from photograde.store.catalog import literal


class Recognised(NamedTuple):
    layout: Layout
    dataset: Dataset
    tree: SourceTree


def has_mark(*marks: str) -> str:
    """Whether `path` has any, as SQL."""
    tests = (f"regexp_matches(path, {literal(mark)})" for mark in marks if mark)
    return f"({' OR '.join(tests) or 'false'})"


MAY_BE_MASK = has_mark(MASK_MARK, *(layout.mask_mark for layout in LAYOUTS))


def masks_in(found: Sequence[Recognised]) -> pa.Table:
    paths = [to_stored(path) for each in found for path in each.dataset.masks]
    return pa.table({"path": pa.array(paths, pa.string())})


def find_datasets(run: Run, files: str, zips: str) -> list[Recognised]:
    """`files` is the whole listing, whatever is chosen, and `zips` are those to look into."""
    with run.catalog.cursor() as db:
        rows = db.execute(f"SELECT DISTINCT path, size, version FROM {zips} ORDER BY 1").fetchall()
        tests = ", ".join(f"bool_or({has_mark(layout.mark)})" for layout in LAYOUTS)
        [marked] = db.execute(f"SELECT {tests} FROM {files}").fetchall()
    opened = [Listed(from_stored(path), size, version) for path, size, version in rows]
    threads = 0 if run.source.folder.is_local else 8
    found: list[Recognised] = []
    if any(marked) or any(ahead(lambda each: _is_marked(run, each), opened, threads)):
        tree = SourceTree(run, files, opened)
        for layout, is_marked in zip(LAYOUTS, marked, strict=True):
            if is_marked or any(map(re.compile(layout.mark).search, tree.paths.members)):
                found += (Recognised(layout, each, tree) for each in _found_by(layout, tree))
        attach_masks(tree, [each.dataset for each in found])
        _note(run, "dataset" if found else ("plain", run.only))
    return found


def _found_by(layout: Layout, tree: SourceTree) -> Iterator[Dataset]:
    try:
        yield from layout.find(tree)
    except AnnotationError as error:
        yield Dataset("", problems=[error])
    # A layout may have taken it for a file that is not its own.
    if tree.outage:
        raise tree.outage


def _is_marked(run: Run, file: Listed) -> bool:
    """A plain zip is noted, so that a rerun need not fetch its directory."""
    marks = [layout.mark for layout in LAYOUTS]
    if _noted(run, (file, marks)):
        return False
    patterns = list(map(re.compile, marks))
    if any(each.search(path) for path, _ in members_of(run.source, file) for each in patterns):
        return True
    _note(run, (file, marks))
    return False


def may_hold_datasets(run: Run) -> bool:
    """Without listing the source: from what earlier runs here found, or else the stored names."""
    if _noted(run, "dataset"):
        return True
    if _noted(run, ("plain", run.only)):
        return False
    marked = has_mark(*(mark for each in LAYOUTS for mark in (each.mark, each.mask_mark)))
    return bool(run.catalog.db.sql(f"FROM {run.catalog.entries} WHERE {marked} LIMIT 1").fetchall())


def _note_file(run: Run, fact: object) -> Path:
    name = hashlib.sha256(ascii((run.source.location.url, fact)).encode()).hexdigest()[:24]
    return cache_folder() / "layouts" / name


def _noted(run: Run, fact: object) -> bool:
    with suppress(OSError):
        return _note_file(run, fact).exists()
    return False


def _note(run: Run, fact: object) -> None:
    with suppress(OSError):
        (file := _note_file(run, fact)).parent.mkdir(parents=True, exist_ok=True)
        file.touch()
