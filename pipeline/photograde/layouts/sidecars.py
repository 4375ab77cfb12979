"""Which files belong to a photo: `a.txt` and `a.jpg.txt` both belong to `a.jpg`."""

import re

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
