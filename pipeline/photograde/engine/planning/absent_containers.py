"""The containers that a range such as `train-{000..099}.tar` names, and a listing lacks."""

import logging
from collections.abc import Iterator

from photograde.containers import is_container
from photograde.sources.base import Listed
from photograde.sources.selection import Globs, Selection

log = logging.getLogger("photograde")

ABSENT_CONTAINER = "the range names this shard, and it does not exist"
_NAMED = 5


def with_absent_containers(listing: Iterator[Listed], selection: Selection) -> Iterator[Listed]:
    """The listing, and then each absent container with no version, so that it gets a row."""
    absent = {name.lower(): name for name in selection.numbered if is_container(name)}
    if not absent:
        yield from listing
        return
    named, is_any_chosen = Globs(absent), False
    for listed in listing:
        is_any_chosen = is_any_chosen or selection.admits(listed.path)
        if is_container(listed.path):
            for name in named.matching(listed.path):
                absent.pop(name, None)
        yield listed
    # With nothing there at all, the call is wrong or the disk is not mounted.
    if absent and is_any_chosen:
        names = list(absent.values())
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        log.warning("Named by the range, but absent: %s%s.", ", ".join(names[:_NAMED]), more)
        yield from (Listed(name, 0, "") for name in names)
