"""Which files belong to a photo: `a.txt` and `a.jpg.txt` both belong to `a.jpg`."""

import re
from collections.abc import Iterable

EXTENSIONS = ("txt", "json", "xmp", "xml", "cls", "caption", "aae", "pp3", "dop")
# Both Python and DuckDB read these.
SIDECAR_ENDING = rf"(?i)\.({'|'.join(EXTENSIONS)})$"
ANY_ENDING = r"\.[^./]*$"


def stems_of(photo: str) -> set[str]:
    """What its sidecars' names are, without their extension."""
    return {photo, re.sub(ANY_ENDING, "", photo)}


def owners_of(name: str) -> str:
    """The stem of the photos that this file would belong to. It is empty if this is no sidecar."""
    ending = re.search(SIDECAR_ENDING, name)
    return name[: ending.start()] if ending else ""


def orphans(photos: Iterable[tuple[str, bool]], others: Iterable[str]) -> set[str]:
    """The sidecars among `others` that only dropped photos own. Each photo says if it is kept."""
    is_kept: dict[str, bool] = {}
    for name, keep in photos:
        for stem in stems_of(name):
            is_kept[stem] = is_kept.get(stem, False) or keep
    # A photo named ".jpg" has the empty stem, which stands for no owner.
    is_kept.pop("", None)
    return {name for name in others if not is_kept.get(owners_of(name), True)}
