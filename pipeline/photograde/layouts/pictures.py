"""Finds the photos that annotations mean, when they do not say where those lie."""

import re
import unicodedata
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from itertools import takewhile

from photograde.layouts.paths import above_split, folder_of, is_picture, resolved, split_named

_FEW = 8
_PHOTO_FOLDER = re.compile(r"(?i)(^|/)((jpeg|png)?images?|imgs?|data|photos)/")
_ANNOTATION_FOLDER = re.compile(r"(?i)(?<![^/])annotations?/(?!.*annotations?/).*")


def split_along(path: str, root: str = "") -> str | None:
    """The innermost split that a path names below `root`."""
    return next(filter(None, map(split_named, path.removeprefix(root).split("/")[::-1])), None)


def agreement(split: str | None, other: str | None) -> int:
    """1 if they are the same, as "val" and "valid" are, -1 if not, and 0 if either is unknown."""
    return 0 if not (split and other) else 1 if split[:3] == other[:3] else -1


def stem_of(path: str) -> str:
    """Without folder or extension, and spelled so that Windows' and Macs' equal names are equal."""
    name = path.rpartition("/")[2]
    stem = name.rpartition(".")[0] if is_picture(name) else name
    return unicodedata.normalize("NFC", stem).casefold()


class PictureIndex:
    def __init__(self, paths: Iterable[str]) -> None:
        self._paths = sorted(filter(is_picture, paths))
        self._stems: dict[str, dict[str, list[str]]] = {}

    def under(self, folder: str) -> dict[str, list[str]]:
        """The pictures at any depth, by stem."""
        if folder not in self._stems:
            stems = self._stems[folder] = {}
            start, end = (bisect_left(self._paths, folder + last) for last in ("", "\U0010ffff"))
            for path in self._paths[start:end]:
                stems.setdefault(stem_of(path), []).append(path)
        return self._stems[folder]

    def locate(self, origin: str, names: Collection[str]) -> tuple[str, dict[str, list[str]]]:
        """The nearest folder around `origin` with some of the photos, and what each name may mean.

        A name that is left out has no photo. One with several is in doubt.
        """
        found: dict[str, list[str]] = {}
        beside = folder_of(origin)
        scope = _ANNOTATION_FOLDER.sub("", beside)
        groups = defaultdict(list)
        for name in sorted(names):
            paths = [resolved(beside, name)]
            paths += [resolved(folder_of(beside[:-1]), name)] if "/" in name else []
            if exact := next(filter(None, map(self._exactly, filter(None, paths))), None):
                found[name] = [exact]
            else:
                groups[folder_of(name)].append(name)
        for (path,) in found.values():
            while not path.startswith(scope):
                scope = folder_of(scope[:-1])
        stems = {stem_of(name) for name in names}
        while scope and stems.isdisjoint(self.under(scope)):
            scope = folder_of(scope[:-1])
        homes = {folder_of(name): folder_of(path) for name, (path,) in found.items()}
        for written, group in groups.items():
            found |= self._place(origin, scope, group, homes.get(written))
        # "batch_2/0.jpg" is missing, and does not mean the photo that "batch_1/0.jpg" names.
        best: Counter[str] = Counter()
        for name, (path, *others) in found.items():
            best[path] = max(best[path], 0 if others else _shared_folders(name, path))
        for name, options in found.items():
            if "/" in name:
                options[:] = [path for path in options if _shared_folders(name, path) >= best[path]]
        return scope, {name: options for name, options in found.items() if options}

    def _exactly(self, path: str) -> str | None:
        at = bisect_left(self._paths, path)
        return path if self._paths[at : at + 1] == [path] else None

    def _place(
        self, origin: str, scope: str, names: list[str], known: str | None
    ) -> dict[str, list[str]]:
        """Names that were written with one folder mostly lie in one, so they choose it together."""
        index, split = self.under(scope), split_along(origin, above_split(scope))
        # Thousands of clips may each have a "0001.jpg", too many to weigh for every name.
        if len(namesakes := index.get(stem_of(names[0]), [])) > _FEW:
            shared = Counter({path: _shared_folders(names[0], path) for path in namesakes})
            (path, most), (_, next_most) = shared.most_common(2)
            index = self.under(folder_of(path)) if most > next_most else index
        # A file in one split's folder means no photo in another's.
        within = split_along(folder_of(origin), scope)
        options = {name: index.get(stem_of(name), []) for name in names}
        for name, paths in options.items() if within else ():
            options[name] = [
                p for p in paths if agreement(within, split_along(folder_of(p), scope)) >= 0
            ]
        votes: Counter[str] = Counter()
        for name, paths in options.items():
            for path in paths:
                votes[folder_of(path)] += 1 + path.endswith(name.rpartition("/")[2])

        def fit(folder: str) -> tuple[int, ...]:
            return (
                _shared_folders(names[0], folder),
                agreement(split, split_along(folder, scope)),
                folder[:-1].rpartition("/")[2] in re.split(r"[/_.]", origin.removeprefix(scope)),
                votes[folder],
                bool(_PHOTO_FOLDER.search(folder.removeprefix(scope))),
            )

        fits = {folder: fit(folder) for folder in votes}
        top = max(fits.values(), default=())
        homes = {known} if known is not None else {f for f in fits if fits[f] == top}
        at_home = {n: [p for p in paths if folder_of(p) in homes] for n, paths in options.items()}
        # A folder that repeats the names of the chosen one holds other photos.
        rivals = {folder_of(p) for name in names if at_home[name] for p in options[name]}
        found = {}
        for name in names:
            spelled = name.rpartition("/")[2]
            paths = at_home[name] or [
                path
                for path in options[name]
                if folder_of(path) not in rivals and not (known and fits[folder_of(path)][1] < 0)
            ]
            found[name] = [p for p in paths if p.startswith(spelled, len(folder_of(p)))] or paths
        return {name: paths for name, paths in found.items() if paths}


def _shared_folders(written: str, path: str) -> int:
    """How many of their innermost folders have the same names."""
    alike = map(str.__eq__, written.split("/")[-2::-1], path.split("/")[-2::-1])
    return sum(takewhile(bool, alike))
