"""Class folders under split folders: `train/cat/1.jpg`. Elsewhere a folder's name is no label."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from photograde.layouts.base import Dataset, Described, Layout, Tree
from photograde.layouts.paths import SPLIT_WORDS, about_files, is_picture

# Also "seg_train", "val2017", "test_set" and "train.zip".
_NAME = rf"([a-z0-9]+[-_])?({SPLIT_WORDS})([-_ ]?(?:[0-9]+|set|data|images))?(?:\.zip)?"
_SPLIT_FOLDER = re.compile(_NAME)
# These alone can make a dataset with no other split beside them.
_PLAIN_SPLITS = {"train", "val", "valid", "validation", "test"}
_NO_CLASS = re.compile(
    r"(?i)images?|imgs?|jpegimages|photos|data|labels?|masks?|annotations?|unlabell?ed|.*\.zip"
)


class _Placing(NamedTuple):
    """One way to read a folder's path."""

    # The root, and what stands around the split's name. The splits of one dataset share these.
    family: tuple[str, str | None, str | None]
    split: str
    labels: tuple[str, ...]


def _placings(folder: str) -> Iterator[_Placing]:
    """The outermost comes first, since a class may be named "train"."""
    parts = folder.split("/")
    for depth, part in enumerate(parts):
        if named := _SPLIT_FOLDER.fullmatch(part.lower()):
            below = parts[depth + 1 :]
            # Unpacking often doubles a folder.
            is_doubled = below[:1] == [part.removesuffix(".zip")]
            if is_doubled and (below[1:] or part.endswith(".zip")):
                below = below[1:]
            label = "/".join(name for name in below if not _NO_CLASS.fullmatch(name))
            root = "".join(f"{name}/" for name in parts[:depth])
            yield _Placing((root, named[1], named[3]), named[2], (label,) if label else ())


def _placed(folders: Collection[str]) -> dict[str, _Placing]:
    """A dataset has two splits, or one with several classes and no photos beside it."""
    families: dict[tuple[str, str | None, str | None], dict[str, _Placing]] = defaultdict(dict)
    for folder in folders:
        for placing in _placings(folder):
            families[placing.family][folder] = placing
    placed: dict[str, _Placing] = {}
    lone: dict[str, _Placing] = {}
    for (root, *affixes), found in sorted(families.items(), key=lambda each: -len(each[0][0])):
        splits = {each.split for each in found.values()}
        classes = {each.labels for each in found.values() if each.labels}
        if len(splits) > 1:
            placed |= _undoubled(found)
        elif (
            splits <= _PLAIN_SPLITS
            and not any(affixes)
            and len(classes) > 1
            and all(folder in found for folder in folders if f"{folder}/".startswith(root))
        ):
            lone |= found
    return lone | placed


def _undoubled(found: dict[str, _Placing]) -> dict[str, _Placing]:
    """`test/test/1.jpg` has no class, if that is all that the split holds."""
    labels: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for each in found.values():
        labels[each.split].add(tuple(map(str.lower, each.labels)))
    return {
        folder: each._replace(labels=()) if labels[each.split] == {(each.split,)} else each
        for folder, each in found.items()
    }


def _photos(tree: Tree) -> Iterator[tuple[str, str]]:
    return ((path, path.rpartition("/")[0]) for path in tree.paths if is_picture(path))


class ClassFolders(Layout):
    name = "class folders"
    mark = rf"(?i)(^|/){_NAME}/"
    is_fallback = True

    def find(self, tree: Tree) -> Iterator[Dataset]:
        placed = _placed({folder for _, folder in _photos(tree)})
        roots = sorted({each.family[0] for each in placed.values()})
        datasets = {root: Dataset(root, copied=about_files(tree, root)) for root in roots}
        for path, folder in _photos(tree) if placed else ():
            if each := placed.get(folder):
                described = Described(path, each.split, each.labels, (), bool(each.labels))
                datasets[each.family[0]].photos.append(described)
        return iter(datasets.values())
