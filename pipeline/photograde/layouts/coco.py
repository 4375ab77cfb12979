"""COCO: JSON files that each list photos under "images", and rows about them by id."""

import logging
import marshal
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from posixpath import splitext
from typing import IO, Any

import ijson

from photograde.layouts.base import AnnotationError, Dataset, Described, Layout, Tree, digest_of
from photograde.layouts.coco_stream import members, text_of, write_filtered
from photograde.layouts.paths import about_files, above_split, folder_of, is_picture, resolved
from photograde.layouts.pictures import PictureIndex, agreement, split_along
from photograde.tables.text import unicode_encoding

log = logging.getLogger("photograde")

_HEAD_BYTES = 1 << 16
# After so many misses among a folder's names that differ only in digits, or among all its names,
# the rest are taken to be no COCO either.
_MISSES, _FOLDER_MISSES = 20, 500
_LIKELY_NAME = re.compile(r"(?i)coco|annot|instances|label|result|train|val|test")
_SURE_NAME = re.compile(
    r"(^|/)(_annotations\.coco|annotations/(instances|person_keypoints|panoptic)_\w+)\.json$"
)
_LIKELY_HEAD = re.compile(r'(?s)\s*\{.*"(images|annotations|categories|licenses)"\s*:\s*\[')
_SURE_HEAD = re.compile(r'"(images|annotations)"\s*:\s*\[\s*\{[^{}]*"(file_name|image_id)"')
_NAMING_KEYS = ("id", "image_id", "file_name")
_MASK_FOLDER = re.compile(r"(?i)(panoptic|mask)[^/]*/[^/]*$")


class Coco(Layout):
    name = "COCO"
    # Not "000123.json", which is a sidecar.
    mark = r"(?i)([^/0-9][0-9]*|(^|/)[0-9]{1,4})\.json$"
    mask_mark = r"(?i)(panoptic[^/]*|_pixelmaps)/[^/]*\.png$"

    def find(self, tree: Tree) -> Iterator[Dataset]:
        files = list(_coco_files(tree))
        if not files:
            return
        masks = {file.path: _masks(tree, file) for file in files}
        every_mask = {mask for found in masks.values() for mask in found.values()}
        index = PictureIndex(path for path in tree.paths if path not in every_mask)
        claims: dict[str, tuple[int, bool]] = {}
        for file in files:
            file.scope, file.photos = index.locate(file.path, {name for _, name in file.images})
            for photo, *others in file.photos.values():
                if not others:
                    claims[photo] = max(claims.get(photo, (0, False)), file.claim(photo))
        datasets: dict[str, Dataset] = {}
        for file in files:
            root = above_split(file.scope if file.photos else folder_of(folder_of(file.path)[:-1]))
            if root not in datasets:
                datasets[root] = Dataset(root, copied=about_files(tree, root))
            file.describe(datasets[root], masks[file.path], claims)
        yield from (found for found in datasets.values() if found.rewritten or found.problems)


@dataclass
class _CocoFile:
    tree: Tree
    path: str
    use_float: bool = True
    problem: AnnotationError | None = None
    # Each row's id and name.
    images: list[tuple[str, str]] = field(default_factory=list)
    # By an image's id: its categories' ids, and the name of its mask.
    annotated: dict[str, tuple[str, ...]] = field(default_factory=dict)
    mask_names: dict[str, str] = field(default_factory=dict)
    digests: Counter[str] = field(default_factory=Counter)
    categories: dict[str, str] = field(default_factory=dict)
    scope: str = ""
    photos: dict[str, list[str]] = field(default_factory=dict)

    def read(self) -> None:
        with self.tree.open(self.path) as stream:
            for key, rows in members(stream, self.use_float):
                for row in rows if isinstance(rows, Iterator) else ():
                    if isinstance(row, dict):
                        self._note(key, row)

    def _note(self, key: str, row: dict[str, Any]) -> None:
        if key == "images" and (name := _name(row)):
            self.images.append((_id(row["id"]), name))
        elif key == "categories" and "id" in row and row.get("name"):
            self.categories[_id(row["id"])] = text_of(row["name"])
        elif key == "annotations" and "image_id" in row:
            image, segments = _id(row["image_id"]), row.get("segments_info")
            parts = segments if isinstance(segments, list) else [row]
            kinds = [part.get("category_id") for part in parts if isinstance(part, dict)]
            new = (_id(kind) for kind in kinds if kind is not None)
            self.annotated[image] = tuple({*self.annotated.get(image, ()), *new})
            if segments is not None and "file_name" in row:
                self.mask_names[image] = text_of(row["file_name"])
            said = sorted(item for item in row.items() if item[0] not in _NAMING_KEYS)
            # Marshalling a polygon is far quicker than spelling it, but takes no `Decimal`.
            self.digests[image] += (
                zlib.crc32(marshal.dumps(said, 2)) if self.use_float else digest_of(said)
            )

    def claim(self, photo: str) -> tuple[int, bool]:
        """How surely it means this photo: by lying near it, and by naming no other split."""
        root = above_split(self.scope)
        own, its = split_along(self.path, root), split_along(folder_of(photo), root)
        return len(root), agreement(own, its) >= 0

    def describe(
        self, dataset: Dataset, masks: dict[str, str], claims: dict[str, tuple[int, bool]]
    ) -> None:
        if self.problem:
            dataset.problems.append(self.problem)
            return
        dataset.masks.update(masks.values())
        dataset.orphans += len(self.annotated.keys() - {image for image, _ in self.images})
        if self.photos:
            dataset.rewritten[self.path] = self.rewrite
        else:
            # Its photos lie elsewhere, so the cut says nothing about its rows.
            dataset.copied.add(self.path)
        own_split = split_along(self.path, dataset.root)
        for image, name in self.images:
            photos = self.photos.get(name, [])
            dataset.orphans += not photos
            attached = [masks[image]] if image in masks else []
            for photo in photos:
                if len(photos) > 1 or self.claim(photo) < claims[photo]:
                    dataset.photos.append(Described(photo, attached=attached))
                    continue
                split = own_split or split_along(folder_of(photo), dataset.root)
                labels = [self.categories.get(kind, kind) for kind in self.annotated.get(image, ())]
                said = (image in self.annotated, self.digests[image])
                dataset.photos.append(Described(photo, split, labels, attached, *said))
        if doubts := [name for name, photos in self.photos.items() if len(photos) > 1]:
            log.warning(
                "%s has names that fit several photos, such as %s. Those rows give no labels, and "
                "stay if any of the photos does. Put the folder in file_name.",
                *(self.path, doubts[0]),
            )
        self.annotated, self.mask_names, self.digests = {}, {}, Counter()

    def rewrite(self, is_kept: Callable[[str], bool], out: IO[bytes]) -> None:
        names = {name for name, photos in self.photos.items() if any(map(is_kept, photos))}
        ids = {image for image, name in self.images if name in names}

        def keeps_image(row: Any) -> bool:
            return not (name := _name(row)) or name in names

        def keeps_annotation(row: Any) -> bool:
            return not isinstance(row, dict) or "image_id" not in row or _id(row["image_id"]) in ids

        tests = {"images": keeps_image, "annotations": keeps_annotation}
        with self.tree.open(self.path) as stream:
            try:
                write_filtered(members(stream, self.use_float), tests, out)
            except (ijson.JSONError, UnicodeError, RecursionError) as error:
                raise _unreadable(self.path, error) from error


def _coco_files(tree: Tree) -> Iterator[_CocoFile]:
    names = tree.matching(r"(?i)\.json$")
    stems = cache(lambda: {path.rpartition(".")[0] for path in tree.paths if is_picture(path)})
    misses: Counter[str] = Counter()

    def is_unlikely(path: str) -> bool:
        return not _LIKELY_NAME.search(path, len(folder_of(path)))

    def is_sidecar(path: str) -> bool:
        """Such as "a.json", "a.jpg.json" and "a.jpg.supplemental-metadata.json"."""
        owners = (path[: dot.start()] for dot in re.finditer(r"\.", path))
        return is_unlikely(path) and not stems().isdisjoint(owners)

    for path in sorted(names, key=lambda path: (is_unlikely(path), len(path), path)):
        folder, _, name = path.rpartition("/")
        alike = f"{folder}/{re.sub('[0-9]+', '', name)}"
        if misses[alike] >= _MISSES or misses[folder] >= _FOLDER_MISSES or name.startswith("._"):
            continue
        # A few strays are sooner read than sought among all the photos' names.
        if len(names) > _MISSES and is_sidecar(path):
            continue
        if (file := _read(tree, path)) and not is_sidecar(path):
            yield file
        else:
            misses.update((folder, alike))


def _read(tree: Tree, path: str, use_float: bool = True) -> _CocoFile | None:
    with tree.open(path) as stream:
        data = stream.read(_HEAD_BYTES)
    encoding, mark = unicode_encoding(data)
    head = data[mark:].decode(encoding, "replace")
    is_long = len(data) == _HEAD_BYTES and head.lstrip().startswith("{")
    is_sure = _SURE_NAME.search(path) or _SURE_HEAD.search(head)
    if not (is_sure or _LIKELY_HEAD.match(head) or (is_long and "info" in head)):
        return None
    file = _CocoFile(tree, path, use_float)
    try:
        file.read()
    except (ijson.JSONError, ValueError, ArithmeticError, RecursionError) as error:
        if use_float and "overflow" in str(error):
            return _read(tree, path, use_float=False)
        if file.images or file.annotated or is_sure:
            return _CocoFile(tree, path, problem=_unreadable(path, error))
    # A split may be empty.
    return file if file.images or (file.categories and '"images"' in head) else None


def _unreadable(path: str, error: Exception) -> AnnotationError:
    cause = str(error).partition("\n")[0].replace("premature EOF", "it is cut off")
    if isinstance(error, UnicodeError):
        cause = "it is not saved as UTF-8"
    return AnnotationError(f"{path} cannot be read as COCO ({cause}). Repair or remove it.")


def _masks(tree: Tree, file: _CocoFile) -> dict[str, str]:
    """By image id. Their folder is named after the file, or else for what it is."""
    if not file.mask_names:
        start = f"{file.path[:-5]}_pixelmaps/"
        maps = ((image, f"{start}{splitext(name)[0]}.png") for image, name in file.images)
        return {image: path for image, path in maps if path in tree.paths}
    around = folder_of(folder_of(file.path)[:-1])
    named = [file.path[:-5], around + file.path.rpartition("/")[2][:-5]]
    nearby = (p for p in tree.paths if p.startswith(around) and _MASK_FOLDER.search(p, len(around)))
    _, guessed = PictureIndex(nearby).locate(file.path, set(file.mask_names.values()))
    found = {}
    for image, name in file.mask_names.items():
        paths = [*(resolved(folder, name) for folder in named), *guessed.get(name, ())]
        if mask := next((path for path in paths if path and path in tree.paths), None):
            found[image] = mask
    return found


def _name(row: Any) -> str | None:
    """LVIS has only a URL, which ends in the photo's folder and name."""
    if (
        isinstance(row, dict)
        and "id" in row
        and (name := row.get("file_name") or row.get("coco_url"))
    ):
        return text_of(name).replace("\\", "/")
    return None


def _id(value: Any) -> str:
    """Some tools write an id as 7 in one list, and as "7" or 7.0 in another."""
    return value if isinstance(value, str) else str(value).removesuffix(".0")
