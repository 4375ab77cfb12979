"""Each change to the decoders that could alter what is stored, and the files that it spares.

A store reads every other file again, once. It does not know a file's format, so names stand in.
"""

from typing import NamedTuple

from photograde.images.formats.signatures import RAW_EXTENSIONS

_EIGHT_BIT = ("jpg", "jpeg", "jpe", "jfif", "jif", "pjpeg", "mpo", "webp", "gif", "bmp", "dib")


class Revision(NamedTuple):
    number: int
    # The extensions of the files that it spares, and whether it does so only if they were "ok".
    spares: tuple[str, ...]
    only_if_ok: bool = False
    # If not, it changes only statuses, and a file that is still "ok" keeps all its features.
    alters_pixels: bool = False


REVISIONS = (
    # Earlier rules took some short files for whole, but never a JPEG.
    Revision(3, spares=("jpg", "jpeg"), only_if_ok=True),
    # Narrow values in 16 bits, and HDR, which none of these can hold.
    Revision(4, spares=(*_EIGHT_BIT, *sorted(RAW_EXTENSIONS)), alters_pixels=True),
)
