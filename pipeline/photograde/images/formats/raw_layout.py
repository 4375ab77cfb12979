"""What the TIFF directories of a camera raw file say, with no raw decoder."""

import struct

from photograde.images.formats.tags import TagDirectory, all_directories
from photograde.images.limits import Limits

_KIND, _WIDTH, _HEIGHT, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 259, 262
_MAKE, _MODEL, _CHILDREN = 271, 272, 330
# Offsets and lengths, of strips and of tiles.
_PIECES = ((273, 279), (324, 325))
# The colour filter's layout, Leaf's and Kodak's sensor data, and DNG's version.
_RAW_TAGS = (33421, 33422, 34310, 65024, 50706)
_RAW_PHOTOMETRICS = (32803, 34892)
_RAW_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 32867, 34316, 34713, 65000, 65535)
_THUMBNAIL_SIDE = 400


def is_raw_tiff(data: bytes) -> bool:
    """Tells camera raw files, most of which are TIFFs, from finished pictures."""
    if not (directories := _directories(data)):
        return False
    first = directories[0]
    is_small = first.number(_WIDTH) <= _THUMBNAIL_SIDE
    if _MAKE in first and _CHILDREN in first and (is_small or first.number(_KIND) & 1):
        return True
    # Canon's first raw files are named .TIF, and hide the sensor data in the maker note.
    if is_small and first.raw(_MODEL).rstrip(b"\0 ") in (b"Canon EOS-1D", b"Canon EOS-1DS"):
        return True
    return any(
        _holds_sensor_data(each)
        # Converters copy the camera's tags into finished RGB pictures.
        or (any(tag in each for tag in _RAW_TAGS) and (is_small or not _is_finished(each)))
        for each in directories
    )


def check_raw_size(data: bytes, limits: Limits) -> None:
    for page in filter(_holds_sensor_data, _directories(data)):
        limits.check_pixels(page.number(_WIDTH), page.number(_HEIGHT))


def lacks_sensor_data(data: bytes) -> bool:
    """LibRaw fills in what some formats lack, and says nothing."""
    return any(_passes_end(page, data) for page in _directories(data) if _holds_sensor_data(page))


def points_past_its_end(data: bytes) -> bool:
    """No proof of a cut in a file that decodes: makers leave stale offsets behind."""
    if not data.startswith((b"II*", b"MM\0*")):
        return False
    pages = _directories(data)
    return not pages or any(
        not page.is_whole or _passes_end(page, data) or max(page.links()) >= len(data)
        for page in pages
    )


def _directories(data: bytes) -> list[TagDirectory]:
    try:
        return all_directories(data) if data.startswith((b"II*", b"II+", b"MM\0")) else []
    except struct.error:
        return []


def _holds_sensor_data(page: TagDirectory) -> bool:
    return (
        page.number(_PHOTOMETRIC) in _RAW_PHOTOMETRICS
        or page.number(_COMPRESSION) in _RAW_COMPRESSIONS
    )


def _is_finished(page: TagDirectory) -> bool:
    return page.number(_PHOTOMETRIC) == 2 and not page.number(_KIND) & 1 and _CHILDREN not in page


def _passes_end(page: TagDirectory, data: bytes) -> bool:
    return any(
        (offsets in page and not page.raw(offsets))
        or any(
            at + length > len(data)
            for at, length in zip(page.numbers(offsets), page.numbers(lengths), strict=False)
        )
        for offsets, lengths in _PIECES
    )
