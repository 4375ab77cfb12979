"""Decodes a TIFF's first page."""

import io
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageChops
from PIL.TiffImagePlugin import COMPRESSION_INFO, TiffImageFile

from photograde.errors import ImageError
from photograde.images.depth import to_bytes
from photograde.images.formats.base import (
    StoredPixels,
    blaming_a_cut,
    corrupt,
    load_strictly,
    truncated,
    unsupported,
)
from photograde.images.formats.ranges import both_bytes, in_sdr, widened
from photograde.images.formats.tags import (
    ORIENTATION,
    TagDirectory,
    all_directories,
    orientation_in,
)
from photograde.images.formats.tiff_pieces import hides_a_gap, runs_out
from photograde.images.forms import as_image
from photograde.images.hdr import hdr_coding
from photograde.images.limits import NO_LIMITS, Limits

_KIND, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_SAMPLES, _LARGEST, _PLANAR, _EXTRA, _FORMAT = 277, 281, 284, 338, 339
_STRIPS, _STRIP_LENGTHS, _TILES, _TILE_LENGTHS, _XMP, _PROFILE = 273, 279, 324, 325, 700, 34675
_PIXEL_TAGS = frozenset(
    {256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 292, 293, 317, 320, 322, 323, 324}
    | {325, 332, 338, 339, 347, 512, 513, 514, 515, 517, 518, 519, 520, 521, 529, 530, 531, 532}
)
_UNCOMPRESSED, _OLD_JPEG = 1, 6
_COLOURS = {0: 1, 1: 1, 2: 3, 5: 4}
_NATIVE_MODES = {"F;32BF": "F;32NF", "I;32BS": "I;32NS", "I;16BS": "I;16NS"}


def stored_pixel_bytes(data: bytes) -> float:
    page = first_page(data, NO_LIMITS)
    # No more than this is decoded, whatever a damaged tag says.
    return min(page.number(_SAMPLES, 1), 6) * min(page.number(_BITS, 1), 64) / 8


def read_tiff(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    page = first_page(data, limits)
    _check_length(page, len(data))
    compression = page.number(_COMPRESSION, _UNCOMPRESSED)
    if compression not in COMPRESSION_INFO:
        raise unsupported(f"TIFF with compression {compression}")
    # Pillow and libtiff warn about, or fail on, tags that have nothing to do with the pixels.
    bare = page.alone(_PIXEL_TAGS)
    with blaming_a_cut(lambda: runs_out(data, page)):
        if hides_a_gap(data, page, limits):
            raise truncated()
        image = _with_pillow(bare, page)
        if image is None:
            image = _with_tifffile(bare, page)
    orientation = page.number(ORIENTATION) or orientation_in(b"", page.raw(_XMP))
    stored = StoredPixels(image, image.size, orientation, page.raw(_PROFILE))
    photometric = page.number(_PHOTOMETRIC, 1)
    is_plain = page.number(_FORMAT, 1) == 1 and photometric <= 2 and page.number(_EXTRA) != 1
    if page.number(_BITS) != 16 or not is_plain:
        return stored
    with suppress(ImageError):  # Some layouts can be had only at 8 bits.
        if coding := hdr_coding(profile=stored.profile):
            return in_sdr(stored, _samples(bare, page, image), coding)
        # Writers also give this tag its default, or the brightest value that happens to occur.
        largest = page.number(_LARGEST)
        declared = largest if largest.bit_count() == largest.bit_length() < 16 else None
        turn = _negative if photometric == 0 else lambda each: each
        return turn(widened(turn(stored), lambda: _samples(bare, page, image), declared))
    return stored


def _negative(stored: StoredPixels) -> StoredPixels:
    return replace(stored, image=ImageChops.invert(as_image(stored.image)))


def _samples(bare: bytes, page: TagDirectory, image: Image.Image) -> NDArray[Any]:
    """All 16 bits. Pillow has more compressions, and tifffile more layouts."""
    if page.number(_PLANAR) != 2 or page.number(_SAMPLES, 1) == 1:
        with suppress(SyntaxError):
            file = TiffImageFile(io.BytesIO(bare))
            if file.mode.startswith("I"):
                return np.asarray(load_strictly(file))
            for index, tile in enumerate(file.tile):
                assert isinstance(tile.args, tuple)
                mode = tile.args[0].replace("16N", f"16{sys.byteorder[0].upper()}")
                swapped = mode[:-1] + ("L" if mode.endswith("B") else "B")
                file.tile[index] = tile._replace(args=(swapped, *tile.args[1:]))
            return both_bytes(image, load_strictly(file))
    return _tifffile_samples(bare, page)[..., : len(image.getbands())]


def first_page(data: bytes, limits: Limits) -> TagDirectory:
    directories = all_directories(data)
    if not directories[0].is_whole:
        raise truncated()
    full = (each for each in directories if not each.number(_KIND) & 1 and _WIDTH in each)
    page = next(full, directories[0])
    limits.check_pixels(page.number(_WIDTH), page.number(_HEIGHT))
    limits.check_pixels(page.number(322), page.number(323))  # One tile.
    return page


def _check_length(page: TagDirectory, length: int) -> None:
    offsets = page.numbers(_STRIPS) or page.numbers(_TILES)
    lengths = page.numbers(_STRIP_LENGTHS) or page.numbers(_TILE_LENGTHS)
    if any(tag in page and not page.raw(tag) for tag in (_BITS, _STRIPS, _TILES, 320, 347)):
        raise truncated()
    if not page.number(_WIDTH) or not page.number(_HEIGHT) or not (offsets or 513 in page):
        raise corrupt("it describes no picture")
    # Writers of these two often get the lengths wrong, and their decoders do not need them.
    if page.number(_COMPRESSION, _UNCOMPRESSED) in (_UNCOMPRESSED, _OLD_JPEG):
        lengths = [1] * len(offsets)
    if any(at + count > length for at, count in zip(offsets, lengths, strict=False)):
        raise truncated()
    if page.number(_SAMPLES) > 6:
        raise unsupported(f"TIFF with {page.number(_SAMPLES)} channels")


def _with_pillow(bare: bytes, page: TagDirectory) -> Image.Image | None:
    """None for the layouts that Pillow does not know or would misread."""
    bits = page.number(_BITS, 1)
    is_plain = page.number(_COMPRESSION, _UNCOMPRESSED) == _UNCOMPRESSED
    if is_plain and (bits > 16 or (bits > 8 and page.number(_PLANAR) == 2)):
        return None
    try:
        file = TiffImageFile(io.BytesIO(bare))
    except SyntaxError:
        return None
    covered = sum((box[2] - box[0]) * (box[3] - box[1]) for _, box, *_ in file.tile if box)
    if covered < file.width * file.height:
        raise corrupt("its strips do not cover the picture")
    tile = file.tile[0]
    if tile.codec_name == "libtiff" and isinstance(tile.args, tuple):
        # libtiff has already put these in native byte order, and Pillow would swap them back.
        raw_mode = _NATIVE_MODES.get(tile.args[0], tile.args[0])
        file.tile = [tile._replace(args=(raw_mode, *tile.args[1:]))]
    image = load_strictly(file)
    if bits <= 8 or image.mode[0] not in "IF":
        return image
    samples = np.asarray(image)
    if bits == 12:
        samples = samples << 4
    elif bits == 32 and page.number(_FORMAT, 1) == 1:
        samples = samples.view(np.uint32)
    grey = to_bytes(samples)
    return Image.fromarray(~grey if page.number(_PHOTOMETRIC, 1) == 0 else grey)


def _tifffile_samples(bare: bytes, page: TagDirectory) -> NDArray[Any]:
    import tifffile  # Slow to import, and seldom needed.

    colours, bits = _COLOURS.get(page.number(_PHOTOMETRIC, 1)), page.number(_BITS, 1)
    refusal = unsupported(f"TIFF with {bits}-bit samples in this layout")
    if colours is None or bits not in (8, 16, 32, 64) or page.number(_SAMPLES, 1) < colours:
        raise refusal
    try:
        samples = tifffile.imread(io.BytesIO(bare), key=0, maxworkers=1)
    except (ValueError, NotImplementedError, ImportError) as error:
        is_short = "failed to read" in str(error) or runs_out(bare, page)
        raise truncated() if is_short else refusal from None
    if samples.ndim == 3 and page.number(_PLANAR) == 2:
        samples = np.moveaxis(samples, 0, -1)
    return np.atleast_3d(samples)


def _with_tifffile(bare: bytes, page: TagDirectory) -> Image.Image:
    samples, photometric = _tifffile_samples(bare, page), page.number(_PHOTOMETRIC, 1)
    colours = _COLOURS[photometric]
    pixels = to_bytes(samples[..., :colours])
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[colours]
    if photometric == 0:
        pixels = ~pixels
    if colours < 4 and samples.shape[2] > colours and page.number(_EXTRA) in (1, 2):
        pixels = np.dstack([pixels, to_bytes(samples[..., colours])])
        mode += "a" if page.number(_EXTRA) == 1 else "A"
    return Image.frombytes(mode, pixels.shape[1::-1], pixels.tobytes())
