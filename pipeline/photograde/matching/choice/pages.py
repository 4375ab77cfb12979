"""Lists what a TIFF holds: further pages, deep samples, and each page's metadata."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.TiffImagePlugin import TiffImageFile

from photograde.images.formats.tags import TagDirectory
from photograde.matching.choice.holdings import MOST_FRAMES, MOST_PIXELS, Extra, Held, digest
from photograde.matching.choice.metadata import (
    appended,
    iptc_fields,
    profile_fields,
    tag_fields,
)

_PALETTE, _IPTC, _PROFILE = 320, 33723, 34675


def held_samples(kind: Extra, index: int, samples: NDArray[Any]) -> Held:
    plain = np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))
    return Held(kind, (index, plain.shape, plain.dtype.str, digest(plain.data)))


def held_in_tiff(data: bytes) -> Iterator[Held]:
    import tifffile  # Slow to import.

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        pages: list[Any] = list(islice(file.pages, MOST_FRAMES + 1))
        index, room, end = 0, 4 * MOST_PIXELS, 0
        for page in pages:
            pages += islice(page.pages or (), MOST_FRAMES)
            room -= page.nbytes + sum(page.databytecounts)
            if room < 0 or len(pages) > MOST_FRAMES:
                yield Held(Extra.FRAMES if len(pages) > 1 else Extra.UNKNOWN, digest(data))
                return
            pieces = list(zip(page.dataoffsets, page.databytecounts, strict=True))
            values = [(tag.valueoffset, tag.valuebytecount) for tag in page.tags]
            links = [(tag.offset, file.tiff.tagsize + file.tiff.offsetsize) for tag in page.tags]
            end = max(end, *map(sum, pieces + values + links))
            tags = TagDirectory(data, page.offset)
            if _is_preview(page, pages):
                yield from tag_fields(data, tags)
                continue
            has_bands = 0 in page.extrasamples or len(page.extrasamples) > 1 or page.imagedepth > 1
            if index or has_bands or np.max(page.bitspersample) > 8:
                kind = Extra.FRAMES if index else Extra.DEPTH
                try:
                    yield held_samples(kind, index, page.asarray(maxworkers=1))
                except (ValueError, ImportError, NotImplementedError):  # It lacks the codec.
                    coded = b"".join(data[at : at + length] for at, length in pieces)
                    yield Held(kind, (index, page.shape, digest(coded)))
            if index:
                yield Held(kind, (index, page.photometric, digest(tags.raw(_PALETTE))))
            elif page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
                yield Held(Extra.DEPTH, "CMYK")
            yield from profile_fields(tags.raw(_PROFILE))
            yield from tag_fields(data, tags, index)
            index += 1
    yield from appended(data[end:])
    if _IPTC in TagDirectory(data):
        yield from iptc_fields(TiffImageFile(io.BytesIO(data)))


def _is_preview(page: Any, pages: list[Any]) -> bool:
    """A slide's label is marked as reduced too, but has another shape."""
    full = next((each for each in pages if not each.is_reduced), None)
    if full is None or not page.is_reduced:
        return False
    return bool(abs(page.imagewidth * full.imagelength / full.imagewidth - page.imagelength) <= 1)
