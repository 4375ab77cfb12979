"""Hugging Face's ImageFolder: a table named `metadata`, with a row for each photo below it."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

import pyarrow as pa

from photograde.containers.parquet.pages import open_parquet
from photograde.containers.parquet.rewrite import copy_rows, rows_of
from photograde.layouts import yaml_text
from photograde.layouts.base import (
    Dataset,
    Described,
    Layout,
    Tree,
    digest_of,
    fixed_text,
    unreadable,
)
from photograde.layouts.paths import (
    about_files,
    above_split,
    ancestors,
    folder_of,
    is_picture,
    resolved,
    split_below,
)
from photograde.layouts.yolo_settings import numbered
from photograde.tables.text import unicode_encoding

_FILE_KEY = re.compile(r"(^|_)file_names?$")
_NAMING_KEY = re.compile(r"(^|_)(file_names?|id)$")
_SECONDARY = re.compile("mask|cond|control|label|seg|depth|annot")
_LABEL_KEYS = {"label", "labels", "class", "class_name", "category", "categories"}
_FRONT_MATTER = re.compile(r"(?s)\s*---\r?\n(.*?\n)---")
_MOST_LINE = 64 * 2**20

# Each row as it is written, with its values. A header and an empty line have none.
Records = Iterator[tuple[bytes, dict[str, Any]]]


class ImageFolder(Layout):
    name = "ImageFolder"
    mark = r"(^|/)metadata\.(csv|jsonl|parquet)$"

    def find(self, tree: Tree) -> Iterator[Dataset]:
        datasets: dict[str, Dataset] = {}
        class_names: dict[str, dict[str, str]] = {}
        of_folder = {}
        for path in sorted(tree.matching(self.mark)):
            root = re.sub(r"(^|(?<=/))data/$", "", above_split(folder_of(path)))
            if root not in datasets:
                datasets[root] = Dataset(root, copied=about_files(tree, root))
                class_names[root] = _read_card(tree, datasets[root])
            if _read_table(tree, path, datasets[root], class_names[root]):
                of_folder[folder_of(path)] = datasets[root]
        photos = {each.path for dataset in datasets.values() for each in dataset.photos}
        for dataset in datasets.values():
            others = {path for each in dataset.photos for path in each.attached}
            dataset.masks = set(filter(is_picture, others)) - photos
        for path in filter(is_picture, tree.paths if of_folder else ()):
            owner = next(filter(None, map(of_folder.get, ancestors(path))), None)
            if owner and path not in photos and path not in owner.masks:
                split = split_below(owner.root, path)
                owner.photos.append(Described(path, split, is_annotated=False))
        yield from (each for each in datasets.values() if each.photos or each.problems)


def _read_table(tree: Tree, path: str, dataset: Dataset, names: dict[str, str]) -> bool:
    """Adds what it says to `dataset`, unless it is some other table of that name."""
    # For each row: its photo, or whether it stays whatever the cut.
    owners: list[str | bool] = []
    unscored: set[str] = set()
    described, folder = [], folder_of(path)
    try:
        for _, record in _records(tree, path):
            cells = [(key, value) for key, value in _cells(record) if value not in (None, "")]
            named = [(key, str(value)) for key, value in cells if _FILE_KEY.search(key)]
            named.sort(key=lambda cell: (cell[0] != "file_name", bool(_SECONDARY.search(cell[0]))))
            files = [resolved(folder, name) or "" for _, name in named]
            there = [file for file in files if file in tree.paths]
            photo = next(filter(is_picture, files), None)
            if photo in there:
                labels = {names.get(str(v), str(v)) for key, v in cells if key in _LABEL_KEYS}
                others = [file for file in there if file != photo]
                split = split_below(dataset.root, photo)
                said = [cell for cell in cells if not _NAMING_KEY.search(cell[0])]
                digest = digest_of([said])
                described.append(Described(photo, split, sorted(labels), others, digest=digest))
                owners.append(photo)
            else:
                # A row about a video or a sound is not ours to judge.
                unscored.update(() if photo else there)
                owners.append(not named or bool(there and not photo))
    except (ValueError, OSError, csv.Error, RecursionError, pa.ArrowException) as error:
        row = "" if path.endswith(".parquet") else f"row {len(owners) + 1}: "
        dataset.problems.append(unreadable(path, f"{row}{error}"))
    if described:
        dataset.photos += described
        dataset.copied |= unscored
        if not unscored:
            dataset.needs[path] = [each.path for each in described]
        dataset.orphans += owners.count(False)
        dataset.rewritten[path] = partial(_write_table, tree, path, owners)
    return bool(described)


def _cells(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value at any depth, with its nearest key."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _cells(inner, name.strip().lower())
    elif isinstance(value, list):
        for inner in value:
            yield from _cells(inner, key)
    else:
        yield key, value


def _parquet(tree: Tree, path: str) -> Any:
    with tree.open(path) as stream:
        return open_parquet(pa.BufferReader(stream.read()))


def _records(tree: Tree, path: str) -> Records:
    if path.endswith(".parquet"):
        for batch in _parquet(tree, path).iter_batches(1024):
            yield from ((b"", record) for record in batch.to_pylist())
        return
    with tree.open(path) as stream:
        encoding, _ = unicode_encoding(stream.read(4096))
    taken: list[str] = []

    def lines(text: IO[str]) -> Iterator[str]:
        while line := text.readline(_MOST_LINE):
            if len(line) == _MOST_LINE:
                raise ValueError("it is over 64 MB")
            taken.append(line)
            yield line.lstrip("\ufeff")

    with io.TextIOWrapper(tree.open(path), encoding, "surrogateescape", newline="") as text:
        for record in (_csv_records if path.endswith(".csv") else _json_records)(lines(text)):
            yield "".join(taken).encode(encoding, "surrogateescape"), record
            taken.clear()


def _json_records(lines: Iterator[str]) -> Iterator[dict[str, Any]]:
    return (json.loads(line) if line.strip() else {} for line in lines)


def _csv_records(lines: Iterator[str]) -> Iterator[dict[str, Any]]:
    for _, line in zip(range(20), lines, strict=False):
        yield {}
        if "file_name" in line.lower() and not line.startswith("#"):
            delimiter = max(",;\t|", key=line.count)
            rows = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
            header = next(rows([line]))
            # Strictly, or an open quote would hide the rows below it.
            for cells in rows(lines, strict=True):
                yield dict(zip(header, map(str.strip, cells), strict=False))
            return


def _write_table(
    tree: Tree, path: str, owners: list[str | bool], is_kept: Callable[[str], bool], out: IO[bytes]
) -> None:
    wanted = [is_kept(owner) if isinstance(owner, str) else owner for owner in owners]
    if path.endswith(".parquet"):
        parquet = _parquet(tree, path)
        copy_rows(
            parquet,
            out,
            lambda batch, first: rows_of(batch, wanted[first : first + batch.num_rows]),
            lambda group, _: parquet.iter_batches(row_groups=[group]),
        )
        return
    for (row, _), is_wanted in zip(_records(tree, path), wanted, strict=True):
        # The byte-order mark, if there is one, may go with the first row: readers need none.
        out.write(row if is_wanted else b"")


def _read_card(tree: Tree, dataset: Dataset) -> dict[str, str]:
    """The class names in it. Its counts of rows go, since `datasets` would insist on them."""
    path, names = f"{dataset.root}README.md", {}
    if path not in tree.paths:
        return {}
    with tree.open(path) as stream:
        data = stream.read(yaml_text.MOST_BYTES + 1)
    # A card that says none of this is copied as it is.
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        front = _FRONT_MATTER.match(text := data.decode())
        if front and len(data) <= yaml_text.MOST_BYTES:
            info = yaml_text.load(front[1])["dataset_info"]
            configs = info if isinstance(info, list) else [info]
            if [each.pop("splits") for each in configs if "splits" in each]:
                new = yaml_text.edited(front[1], {"dataset_info": info})
                dataset.rewritten[path] = fixed_text(text.replace(front[1], new, 1))
                dataset.copied.discard(path)
            for feature in configs[0]["features"]:
                if feature["name"] in _LABEL_KEYS:
                    kind = feature.get("dtype") or feature.get("list") or feature["sequence"]
                    names = numbered(kind["class_label"]["names"])
    return names
