"""The ratings and keywords inside a photo, as packets. Damaged metadata says nothing."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress

from PIL.ExifTags import Base
from PIL.IptcImagePlugin import getiptcinfo
from PIL.JpegImagePlugin import JpegImageFile

from photograde.curation.xmp.marks import FLAT, RATING
from photograde.curation.xmp.packet import EMPTY, XmpPacket
from photograde.images.exif.blocks import Block, blocks_in
from photograde.images.formats.tags import TagDirectory

_MOST_XMP = 2**22
_RATING = re.compile(rb"""\b(?:xmp|xap):Rating(?:\s*=\s*["']|>)\s*(-?\d)""")
_IPTC_KEYWORDS = (2, 25)


def packets_in(photo: bytes) -> Iterator[XmpPacket]:
    """Its XMP, and then one for what its EXIF and IPTC say."""
    blocks: list[tuple[Block, bytes]] = []
    with suppress(Exception):  # Libraries raise every type of error.
        blocks.extend(blocks_in(photo))
    older = XmpPacket(EMPTY)
    # XMP is made to be found by a search, in formats that a program does not know.
    start = photo.find(b"<x:xmpmeta")
    found = b"".join(photo[start : start + _MOST_XMP].partition(b"</x:xmpmeta>")[:2])
    xmp = next((data for kind, data in blocks if kind is Block.XMP and data), found)
    try:
        yield XmpPacket(xmp[: xmp.rfind(b">", 0, _MOST_XMP) + 1].lstrip())
    except ValueError:
        if rating := _RATING.search(xmp):
            older.set_text(RATING, rating[1].decode())
    for exif in (data for kind, data in blocks if kind is Block.EXIF):
        with suppress(Exception):
            stars = TagDirectory(exif.removeprefix(b"Exif\0\0")).number(Base.Rating)
            if stars in (-1, 1, 2, 3, 4, 5, 0xFFFF):
                older.set_text(RATING, str(-1 if stars == 0xFFFF else stars))
    with suppress(Exception):
        words = (getiptcinfo(JpegImageFile(io.BytesIO(photo))) or {})[_IPTC_KEYWORDS]
        older.set_items(FLAT, list(map(_decoded, words if isinstance(words, list) else [words])))
    yield older


def _decoded(word: bytes) -> str:
    try:
        text = word.decode()
    except UnicodeDecodeError:
        text = word.decode("cp1252", "replace")
    return "".join(filter(str.isprintable, text))
