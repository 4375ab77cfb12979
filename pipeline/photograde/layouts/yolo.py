"""YOLO: a text file for each photo, in `labels` where the photo is in `images`, or beside it."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from photograde.layouts.base import (
    AnnotationError,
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
    is_held_out,
    is_picture,
    resolved,
    split_below,
    split_named,
)
from photograde.layouts.yolo_settings import SETTINGS, located, numbered, read_settings
from photograde.tables.text import decode_text

_IN_IMAGES = re.compile(r"(?i)(|.*/)(?:JPEG)?images/(.*)")
_IN_LABELS = re.compile(r"(?i)(^|/)labels/")
_NAMES = re.compile(r"(?i)(\.names|(^|/)(classes\.txt|_darknet\.labels))$")
_CACHE = re.compile(r"\.(cache\d?|cache\.npy|shapes)$")
# A box, a segment and a pose all start with the class's number.
_CLASS = re.compile(r"(-?\d{1,9})(?:\.0*(?:e\+0+)?)?(?:[\s,]|$)")
_SHAPE = re.compile(r"\s*\d\S*([ \t,]+[-\d.][-+\d.e]*){4}")
_MOST_LABEL_BYTES = 16 * 2**20
_MOST_LIST_BYTES = 512 * 2**20


class Yolo(Layout):
    name = "YOLO"
    mark = r"(?i)(^|/)(labels/.*|classes)\.txt$|\.(ya?ml|names|data|labels)$"

    def find(self, tree: Tree) -> Iterator[Dataset]:
        # A stray YAML file is no reason to hold a large listing in memory.
        if not (texts := tree.matching(r"(?i)\.txt$")):
            return
        survey = _YoloSurvey(tree, {path.lower(): path for path in texts})
        files = defaultdict(list)
        for path in sorted(tree.paths) if survey.label_of else ():
            root = next((each for each in ancestors(path) if each in survey.roots), None)
            if root is not None:
                files[root].append(path)
        yield from filter(None, (survey.dataset(root, paths) for root, paths in files.items()))


class _YoloSurvey:
    """Pairs photos with label files, and finds the folders at which datasets start."""

    def __init__(self, tree: Tree, texts: dict[str, str]) -> None:
        self.tree = tree
        self.photos = {path for path in tree.paths if is_picture(path)}
        stems = {photo.rpartition(".")[0] for photo in self.photos}
        # A photo's own YAML is a sidecar, and there may be millions.
        owned = stems - {stem for stem in stems if stem.endswith("data")}
        loose = sorted(path for path in tree.paths if path.rpartition(".")[0] not in owned)
        folders = {top[:-1] for each in set(map(folder_of, stems)) for top in ancestors(each)}
        known = {*folders, *loose, *texts.values()}
        found = (read_settings(tree, path, known) for path in filter(SETTINGS.search, loose))
        self.settings = {each.path: each for each in found if each}
        self.name_files = set(filter(_NAMES.search, loose))
        self.roots: set[str] = set()
        # Class names and splits, by the folder or list that they hold for.
        self.names: dict[str, dict[str, str]] = {}
        self.splits: dict[str, str] = {}
        self.label_of: dict[str, str] = {}
        self.digests: dict[str, int] = {}
        self._follow_settings(folders)
        self._pair(texts)

    def _follow_settings(self, folders: set[str]) -> None:
        for each in sorted(self.settings.values(), key=lambda each: "data." not in each.path):
            self.roots.add(root := folder_of(posixpath.commonprefix([each.path, *each.places])))
            for place, key in each.places.items():
                if key != "names":
                    own = split_below(root, f"{place}/")
                    agrees = own and is_held_out(own) == is_held_out(key) and place in folders
                    self.splits.setdefault(f"{place}/", own if own and agrees else key)
            for place in (*(f"{place}/" for place in each.places), root) if each.names else ():
                self.names.setdefault(place, each.names)
            self.name_files |= {p for p, key in each.places.items() if key == "names"} - folders
        listed = sorted(self.name_files)
        for path, data in zip(listed, self.tree.read_each(listed, _MOST_LABEL_BYTES), strict=True):
            names = [line.strip() for line in decode_text(data).strip().splitlines()]
            self.names.setdefault(folder_of(path), numbered(names))

    def _pair(self, texts: dict[str, str]) -> None:
        """`texts` has each text file by its path in lower case."""
        declared = set(self.roots)
        for photo in self.photos:
            stem, above = photo.rpartition(".")[0], ancestors(photo)
            start = next((each for each in above if each in declared), None)
            # With no class names about, a text beside a photo is a caption.
            named = next((each for each in above if each in self.names), start)
            tried = [(f"{stem}.txt", named)] if named is not None else []
            if parts := _IN_IMAGES.fullmatch(stem):
                tried.insert(0, (f"{parts[1]}labels/{parts[2]}.txt", parts[1]))
            for name, top in tried:
                label = name if name in self.tree.paths else texts.get(name.lower())
                if label and f"{label}/" not in self.splits:
                    self.label_of[photo] = label
                    self.roots.add(above_split(top) if start is None else start)
                    break

    def dataset(self, root: str, paths: list[str]) -> Dataset | None:
        dataset = Dataset(root, stale=set(filter(_CACHE.search, paths)))
        settings = [self.settings[path] for path in paths if path in self.settings]
        label_of = {path: self.label_of[path] for path in paths if path in self.label_of}
        classes, has_shapes = self._classes(sorted(set(label_of.values())), dataset)
        # Captions beside some other "data.yaml" are no broken labels.
        is_meant = (each.places or (each.problem and not dataset.problems) for each in settings)
        if not (has_shapes or (label_of and any(is_meant))):
            return None
        dataset.copied = about_files(self.tree, root) | self.name_files.intersection(paths)
        dataset.copied |= {f"{root}notes.json"}.intersection(paths)
        for each in settings:
            dataset.problems += filter(None, [each.problem])
            if each.moved is None:
                dataset.copied.add(each.path)
            else:
                dataset.rewritten[each.path] = fixed_text(each.moved)
        is_darknet = all(each.path.endswith(".data") for each in settings)
        label_folders = set(map(folder_of, classes))
        listed: dict[str, str | None] = {}
        others = (p for p in paths if p[-4:].lower() == ".txt" and p not in classes)
        # A photo that is in two lists is trained on.
        for path in sorted(set(others) - dataset.copied, key=lambda p: (is_held_out(p), p)):
            split = self.splits.get(f"{path}/") or split_named(path)
            is_among_labels = folder_of(path) in label_folders or _IN_LABELS.search(path)
            photos = self._list(path, dataset, is_darknet) if split or not is_among_labels else None
            dataset.orphans += photos is None and bool(is_among_labels)
            for photo in photos or ():
                listed[photo] = listed.get(photo) or split
        dataset.photos = list(self._described(root, paths, classes, listed))
        return dataset

    def _described(
        self,
        root: str,
        paths: list[str],
        classes: dict[str, list[str]],
        listed: dict[str, str | None],
    ) -> Iterator[Described]:
        label_folders = set(map(folder_of, classes))
        any_names = next((self.names[f] for f in map(folder_of, paths) if f in self.names), {})
        for photo in filter(self.photos.__contains__, paths):
            label, above = self.label_of.get(photo), ancestors(photo)
            split = listed.get(photo) or next(filter(None, map(self.splits.get, above)), None)
            if label:
                places = above[:-1] + ancestors(label)
                names = next(filter(None, map(self.names.get, places)), any_names)
                labels = sorted({names.get(number, number) for number in classes[label]})
                split = split or split_below(root, photo)
                yield Described(photo, split, labels, [label], digest=self.digests[label])
            elif split or above[0] in label_folders or _IN_IMAGES.match(photo[len(root) :]):
                yield Described(photo, split or split_below(root, photo), is_annotated=False)

    def _classes(self, files: list[str], dataset: Dataset) -> tuple[dict[str, list[str]], bool]:
        """The class numbers in each file, and whether any file starts as YOLO's do."""
        classes = {}
        has_shapes = False
        for path, data in zip(files, self.tree.read_each(files, _MOST_LABEL_BYTES), strict=True):
            text, numbers = decode_text(data), set()
            self.digests[path] = digest_of(filter(None, map(str.split, text.splitlines())))
            has_shapes = has_shapes or bool(_SHAPE.match(text))
            for number, line in enumerate(map(str.strip, text.splitlines()), 1):
                if found := _CLASS.match(line):
                    numbers.add(str(int(found[1])))
                elif line.strip("\x1a") and not line.startswith("#"):
                    cause = f"line {number} does not start with a class's number"
                    dataset.problems.append(unreadable(path, cause))
                    break
            classes[path] = list(numbers)
        return classes, has_shapes

    def _list(self, path: str, dataset: Dataset, is_darknet: bool) -> list[str] | None:
        """The photos that it names, if it is a list. It is then among what is written anew."""
        is_declared = f"{path}/" in self.splits
        with self.tree.open(path) as stream:
            data = stream.read(4096)
            top = data.replace(b"\0", b"").decode("latin-1").splitlines()
            if not any(is_picture(line.strip(' \t"')) for line in top):
                if not is_declared:
                    return None
                if data.strip():
                    dataset.problems.append(unreadable(path, "its lines name no photos"))
            data += stream.read(_MOST_LIST_BYTES)
        if len(data) > _MOST_LIST_BYTES:
            raise AnnotationError(f"{path} is over 512 MB. Divide it into several lists.")
        folder, root, rows, missing = folder_of(path), dataset.root, [], 0
        for line in filter(str.strip, decode_text(data).splitlines(keepends=True)):
            written = line.strip().strip('"')
            photo = located(folder, written, self.photos) or located(root, written, self.photos)
            if photo is None:
                missing += 1
                continue
            if photo.startswith(folder):
                # Ultralytics starts from the list's folder only after "./".
                dot = "" if is_darknet and not written.startswith("./") else "./"
                written = dot + photo[len(folder) :]
            elif resolved(folder, written) != photo:
                written = photo.removeprefix(root)
            rows.append((photo, written + line[len(line.rstrip("\r\n")) :]))
        if missing and not rows:
            # Its photos may not have been downloaded, so no row is known to be dropped.
            if is_declared:
                dataset.orphans += missing
                dataset.copied.add(path)
            return None
        dataset.orphans += missing
        dataset.rewritten[path] = partial(_write_list, rows)
        return [photo for photo, _ in rows]


def _write_list(
    rows: list[tuple[str, str]], is_kept: Callable[[str], bool], out: IO[bytes]
) -> None:
    for photo, line in rows:
        if is_kept(photo):
            out.write(line.encode(errors="surrogateescape"))
