"""The files that say where a YOLO dataset's splits are, and what its classes are called."""

import posixpath
import re
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

from photograde.layouts import yaml_text
from photograde.layouts.base import AnnotationError, Tree, unreadable
from photograde.layouts.paths import ancestors, folder_of, resolved, split_named
from photograde.tables.text import decode_text

SETTINGS = re.compile(r"(?i)\.(ya?ml|data)$")
_SPLITS = ("train", "val", "valid", "validation", "test", "minival")
_OF_A_DATASET = re.compile(r"""(?m)(^|[{,])\s?["']?names["']? *[:=]|^train *:(?s:.*)^nc *:""")
_DARKNET_ENTRY = re.compile(r"(?m)^((train|valid|test|names)[ \t]*=[ \t]*)([^\r\n]*\S)")


@dataclass
class YoloSettings:
    """Ultralytics' data.yaml, or Darknet's obj.data."""

    path: str
    names: dict[str, str] = field(default_factory=dict)
    # Each folder or file that it names and that is there, with its key.
    places: dict[str, str] = field(default_factory=dict)
    # Its text for an export, unless it resolves as it is.
    moved: str | None = None
    problem: AnnotationError | None = None


def located(folder: str, written: str, known: Container[str]) -> str | None:
    """What a path stands for, though its start may be that of another machine."""
    parts = written.replace("\\", "/").rstrip("/").split("/")
    # "../test/images" is not "images".
    shortest = 2 if parts[1:] and split_named(parts[-2]) and "." not in parts[-1] else 1
    starts = [0, *range(max(len(parts) - 32, 1), len(parts) - shortest + 1)]
    found = (resolved(folder, "/".join(parts[start:])) for start in starts)
    return next((path for path in found if path and path in known), None)


def read_settings(tree: Tree, path: str, known: Container[str]) -> YoloSettings | None:
    """None if it is about something else. `known` has the photos' folders, and text files."""
    with tree.open(path) as stream:
        data = stream.read(yaml_text.MOST_BYTES + 1)
    is_darknet = path.lower().endswith(".data")
    head = data.replace(b"\0", b"").decode("ascii", "ignore")
    if not _OF_A_DATASET.search(head) and posixpath.basename(path) != "data.yaml":
        return None
    settings, folder = YoloSettings(path), folder_of(path)
    # One that is kept apart from the photos, as in "configs/", may mean the folder above.
    bases = ancestors(path)[: 1 if folder[:-1] in known else 2]

    def relocated(key: str, written: Any, start: Any = None) -> Any:
        if not isinstance(written, str):
            return written
        whole = f"{start}/{written}" if start else written
        place = next(filter(None, (located(base, whole, known) for base in bases)), None)
        if place is None:
            return written
        settings.places.setdefault(place, key)
        is_right = resolved(folder, written) == place and "\\" not in written
        return written if is_right else posixpath.relpath(f"/{place}", f"/{folder}")

    try:
        if len(data) > yaml_text.MOST_BYTES:
            raise ValueError("it is over 1 MB")
        text = decode_text(data)
        if is_darknet:
            moved = _DARKNET_ENTRY.sub(lambda row: row[1] + relocated(row[2], row[3]), text)
        else:
            values = yaml_text.load(text)
            settings.names = numbered(values.get("names"))
            new: dict[str, Any] = {}
            start = values.get("path")
            for key in filter(values.__contains__, _SPLITS):
                if isinstance(old := values[key], list):
                    new[key] = [relocated(key, each, start) for each in old]
                else:
                    new[key] = relocated(key, old, start)
            # Ultralytics starts from the file's own folder only if there is no `path`.
            if start and settings.places:
                new["path"] = None
            changes = {key: value for key, value in new.items() if value != values[key]}
            moved = yaml_text.edited(text, changes) if changes else text
        settings.moved = None if moved == text else moved
    except ValueError as error:
        settings.problem = unreadable(path, error)
    return settings


def numbered(names: object) -> dict[str, str]:
    """Class names by their number, from a list or a map."""
    if isinstance(names, list):
        names = dict(enumerate(names))
    return {str(k): str(v) for k, v in names.items()} if isinstance(names, dict) else {}
