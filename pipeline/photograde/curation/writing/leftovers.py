"""The temporary files that a kill leaves in a destination."""

import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path

from photograde.filesystems.location import Location

UNFINISHED = re.compile(r"(^|/)\.photograde-[0-9a-f]+\.tmp$")


@contextmanager
def clearing_leftovers(target: Location, names: Iterable[str]) -> Iterator[None]:
    """After a copy, in the folders of its files. What is newer than its start is another run's."""
    started = time.time()
    yield
    if not target.is_local:
        return
    for folder, _ in groupby(names, os.path.dirname):
        with suppress(OSError):
            for file in Path(target.path, folder).glob(".photograde-*.tmp"):
                if UNFINISHED.search(file.name) and file.lstat().st_mtime < started:
                    file.unlink()
