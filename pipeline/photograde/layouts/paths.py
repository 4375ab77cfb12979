"""What the names in a dataset stand for, whatever its layout."""

import posixpath
import re

from photograde.images.kinds import Kind, kind_of
from photograde.layouts.base import Tree

# The usual names of a split's folder, as a pattern that Python and DuckDB read alike.
SPLIT_WORDS = "train|training|trainval|val|valid|validation|eval|evaluation|dev|test|testing"
_SPLIT = re.compile(rf"(?<![a-z])({SPLIT_WORDS})(?![a-z])")
_ABOUT = r"(?i)(^|/)(readme|licen[cs]e|copying|notice|citation)([-_.][^/]*)?$"


def split_named(name: str) -> str | None:
    """The split in a folder's or file's own name: "Train", "val2017", "instances_val2017.json"."""
    found = _SPLIT.search(name.rstrip("/").rpartition("/")[2].lower())
    return found[1] if found else None


def is_held_out(split: str | None) -> bool:
    """Whether a model is judged on it. "trainval" is trained on."""
    named = split_named(split or "")
    return named is not None and not named.startswith("train")


def resolved(folder: str, written: str) -> str | None:
    """The path that an annotation in `folder` names, unless it is absolute or leaves the tree."""
    written = written.replace("\\", "/")
    if not written or re.match(r"/|[A-Za-z][A-Za-z0-9+.-]*:/", written):
        return None
    path = posixpath.normpath(posixpath.join(folder, written))
    return None if path.partition("/")[0] in {".", ".."} else path


def about_files(tree: Tree, root: str) -> set[str]:
    """The README, licence and the like in `root`, above it, or among its annotations."""
    folders = {*ancestors(root), f"{root}annotations/"}
    return {p for p in tree.matching(_ABOUT) if folder_of(p) in folders and not is_picture(p)}


def is_picture(path: str) -> bool:
    return kind_of(path) is Kind.IMAGE


def folder_of(path: str) -> str:
    """Empty, or with a slash at its end."""
    return path[: path.rfind("/") + 1]


def ancestors(path: str) -> list[str]:
    """The folders that hold it, the nearest first."""
    found = [folder_of(path)]
    while found[-1]:
        found.append(folder_of(found[-1][:-1]))
    return found


def above_split(folder: str) -> str:
    """Where the dataset starts, if `folder` is one of its splits or is its top."""
    return re.sub(rf"(?i)(^|(?<=/))({SPLIT_WORDS})[-_]?\d*/$", "", folder)


def split_below(root: str, path: str) -> str | None:
    """The split that the outermost folder between the two stands for."""
    return next(filter(None, map(split_named, path[len(root) :].split("/")[:-1])), None)
