"""Keeps what a run writes out of what it reads."""

from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location


def check_target(target: Location, run: Run, option: str = "--copy-to") -> None:
    """A source that is one file leaves room for a folder beside it."""
    whole_source = run.only is None
    for role, place in (("source", run.source.location), ("store", run.store.location)):
        is_below = target.relative_to(place) is not None and (whole_source or role == "store")
        if target == place or is_below:
            raise PhotogradeError(f"{option} lies inside the {role}, {place}. Give another folder.")
