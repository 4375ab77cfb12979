"""Pascal VOC: an XML file and masks that share each photo's stem, and lists in ImageSets."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from photograde.layouts.base import Dataset, Described, Layout, Tree, digest_of, unreadable
from photograde.layouts.paths import SPLIT_WORDS, about_files, above_split, folder_of
from photograde.layouts.pictures import PictureIndex, split_along, stem_of
from photograde.tables.text import guess_code_page, unicode_encoding

_XML_BYTES = 32 << 20
_LIST_BYTES = 256 << 20
# So many files of a folder are looked at, to see whether it holds VOC.
_PROBES = 8
_MASK = r"(^|/)(Segmentation_?(Class|Object|Part)[^/]*|trimaps)/"
_START = re.compile(r"(?s)\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*+<(!DOCTYPE\s+)?annotation[\s>]")
# Without ImageSets, they lie at the top or among the annotations.
_LIST = rf"(?i)(^|/)(ImageSets/.*|(annotations/)?(({SPLIT_WORDS})(_list)?|list))\.txt$"
_CLASS_NAMES = r"(^|/)((label(map|s|_list)|class(es|_names))\.txt|dataset_meta\.json)$"


class Voc(Layout):
    name = "Pascal VOC"
    mark = rf"(?i)\.xml$|{_MASK}"
    mask_mark = f"(?i){_MASK}"

    def find(self, tree: Tree) -> Iterator[Dataset]:
        masks = set(tree.matching(self.mask_mark))
        folders = defaultdict(list)
        for path in sorted(tree.matching(self.mark)):
            if "/._" not in f"/{path}":
                folders[folder_of(path), path in masks].append(path)
        for (folder, are_masks), paths in list(folders.items()):
            probes = paths[:: -(-len(paths) // _PROBES)]
            if not are_masks and not any(_is_voc(tree, path) for path in probes):
                del folders[folder, are_masks]
        if not folders:
            return
        index = PictureIndex(path for path in tree.paths if path not in masks)
        datasets: dict[str, Dataset] = {}
        # The stems of each one's lost photos, which a file, a mask and lists may all name.
        missing: dict[str, set[str]] = defaultdict(set)
        for (folder, are_masks), paths in folders.items():
            # The stem ties a file to its photo, since <filename> is often wrong.
            scope, found = index.locate(folder, {path.rpartition(".")[0] for path in paths})
            owners = {path: found.get(path.rpartition(".")[0], []) for path in paths}
            if found:
                dataset = datasets.setdefault(above_split(scope), Dataset(above_split(scope)))
                dataset.masks.update(paths if are_masks else ())
                _describe(tree, dataset, owners, are_masks)
                lost = [path for path, photos in owners.items() if not photos]
                if not are_masks and len(lost) <= _PROBES:
                    lost = [path for path in lost if _is_voc(tree, path)]
                missing[dataset.root].update(stem_of(path.rpartition(".")[0]) for path in lost)
        lists = defaultdict(list)
        for path in tree.matching(_LIST):
            lists[above_split(re.sub(_LIST, r"\1", path))].append(path)
        for root, dataset in datasets.items():
            dataset.copied |= about_files(tree, root)
            dataset.copied |= {p for p in tree.matching(_CLASS_NAMES) if folder_of(p) == root}
            splits = _read_lists(tree, dataset, lists[root], index, missing[root])
            dataset.orphans = len(missing[root])
            homes = {folder_of(photo.path) for photo in dataset.photos}
            beside = (
                p for same in index.under(root).values() for p in same if folder_of(p) in homes
            )
            bare = sorted({*splits, *beside} - {photo.path for photo in dataset.photos})
            dataset.photos += [Described(photo, is_annotated=False) for photo in bare]
            dataset.photos = [
                photo._replace(split=splits.get(photo.path) or photo.split)
                for photo in dataset.photos
            ]
            yield dataset


def _describe(tree: Tree, dataset: Dataset, owners: dict[str, list[str]], are_masks: bool) -> None:
    owned = [path for path, photos in owners.items() if photos]
    contents = [None] * len(owned) if are_masks else tree.read_each(owned, _XML_BYTES)
    for path, data in zip(owned, contents, strict=True):
        try:
            objects = [] if data is None else _objects(data)
        except (ElementTree.ParseError, ValueError) as error:
            cause = "it declares entities" if isinstance(error, DefusedXmlException) else error
            dataset.problems.append(unreadable(path, cause))
            continue
        if objects is None:
            continue
        # Not the names of their parts.
        labels = sorted({each.findtext("{*}name", "").strip() for each in objects} - {""})
        digest = digest_of(" ".join(each.itertext()).split() for each in objects)
        for photo in owners[path]:
            split = split_along(folder_of(photo), dataset.root)
            split = split or split_along(folder_of(path), dataset.root)
            dataset.photos.append(Described(photo, split, labels, [path], digest=digest))


def _is_voc(tree: Tree, path: str) -> bool:
    with tree.open(path) as stream:
        head = stream.read(4096)
    encoding, mark = unicode_encoding(head)
    return _START.match(head[mark:].decode(encoding, "replace")) is not None


def _objects(data: bytes) -> list[Element] | None:
    """None if this is other XML."""
    root = ElementTree.fromstring(_decoded(data).lstrip())
    return root.findall("{*}object") if root.tag.rpartition("}")[2] == "annotation" else None


def _decoded(data: bytes) -> str:
    """Expat knows few encodings, and labelling tools often declare none, or the wrong one."""
    encoding, mark = unicode_encoding(data)
    declared = re.findall(r"<\?xml[^>]*encoding=.([\w-]+)", data[:200].decode("latin-1"))
    for each in (*declared, encoding) if not mark else (encoding,):
        with suppress(UnicodeError, LookupError):
            return data[mark:].decode(each)
    return data[mark:].decode(guess_code_page(data[mark:]))


def _read_lists(
    tree: Tree, dataset: Dataset, paths: list[str], index: PictureIndex, missing: set[str]
) -> dict[str, str]:
    """Arranges for the lists to be filtered, and gives each photo's split. Adds to `missing`."""
    known = {photo.path for photo in dataset.photos}
    stems = index.under(dataset.root)

    def photos_in(line: str, split: str | None) -> list[str]:
        # A name may have spaces. After it may come up to three numbers, or a mask.
        line = line.strip().replace("\\", "/")
        for name in (line, *(line.rsplit(None, count)[0] for count in (1, 2, 3) if line)):
            name = name.strip('"')
            if photos := stems.get(stem_of(name)) if " /" not in name else None:
                photos = [p for p in photos if folder_of(p).endswith(folder_of(name))] or photos
                photos = [p for p in photos if split_along(folder_of(p)) == split] or photos
                return [p for p in photos if p in known] or photos
        return []

    def rewrite(path: str, is_kept: Callable[[str], bool], out: IO[bytes]) -> None:
        mark, encoding, lines = _lines(*tree.read_each([path], _LIST_BYTES))
        out.write(mark)
        for line in lines:
            if line.strip()[:1] in "#" or any(map(is_kept, photos_in(line, split_along(path)))):
                out.write(line.encode(encoding, "replace"))

    splits: dict[str, str] = {}
    # Main's lists come first, and "trainval" after the two that it joins.
    paths = sorted(paths, key=lambda path: ("trainval" in path, "/Main/" not in path, path))
    for path, data in zip(paths, tree.read_each(paths, _LIST_BYTES), strict=True):
        lines = [line for line in _lines(data)[2] if line.strip()[:1] not in "#"]
        if not any(photos_in(line, split_along(path)) for line in lines):
            dataset.copied.add(path)
            continue
        dataset.rewritten[path] = partial(rewrite, path)
        if re.fullmatch(SPLIT_WORDS, split := stem_of(path)[:-4].removesuffix("_list")):
            listed = {line: photos_in(line, split_along(path)) for line in lines}
            splits = {photo: split for photos in listed.values() for photo in photos} | splits
            missing.update(stem_of(line.split()[0]) for line in listed if not listed[line])
    if {"train", "val"} <= set(splits.values()):
        return {photo: split for photo, split in splits.items() if split != "trainval"}
    return splits


def _lines(data: bytes) -> tuple[bytes, str, list[str]]:
    """A list's byte-order mark, its encoding, and its lines with their ends."""
    encoding, mark = unicode_encoding(data)
    try:
        text = data[mark:].decode(encoding)
    except UnicodeError:
        text = data[mark:].decode(encoding := guess_code_page(data[mark:]))
    return data[:mark], encoding, text.splitlines(keepends=True)
