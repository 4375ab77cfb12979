"""Decodes AVIF and HEIC."""

import io
import re
import struct
from contextlib import suppress

import numpy as np
from PIL import Image

from photograde.errors import ImageError, Status, install_hint
from photograde.images.formats.base import StoredPixels, blaming_a_cut, truncated, unsupported
from photograde.images.formats.boxes import span_of
from photograde.images.formats.heif_items import AV1, HEVC, Codec, extents, lengthened, overruns
from photograde.images.formats.ranges import in_sdr
from photograde.images.formats.tags import orientation_in
from photograde.images.forms import as_image
from photograde.images.hdr import Coding, hdr_coding
from photograde.images.limits import Limits, has_avif, has_heif

HEIF_MISSING = f"HEIC needs the heif extra. {install_hint('heif')}"
_METADATA_ITEM = re.compile(rb"(infe(?:\x02.{7}|\x03.{9}))(?:Exif|mime)", re.DOTALL)
_EXTENT = re.compile(rb"\0\0\0\x14ispe\0{4}(.{8})", re.DOTALL)
_COLOUR_CODES = re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL)
# Up to this many pixels, decoding twice costs little.
_SMALL = 2**20
_SAMPLE_STEP = 32


def check_heif_size(data: bytes, limits: Limits) -> None:
    for extent in _EXTENT.findall(data[span_of(data, b"meta")]):
        limits.check_pixels(*struct.unpack(">II", extent))


def _without_metadata(data: bytes) -> bytes:
    """Hides EXIF and XMP, which can only fail: here the container says how to turn the picture."""
    span = span_of(data, b"meta")
    meta = _METADATA_ITEM.sub(rb"\1skip", data[span])
    return b"".join([data[: span.start], meta, memoryview(data)[span.stop :]])


def hdr_coding_of(data: bytes, profile: bytes | None) -> Coding | None:
    meta = data[span_of(data, b"meta")]
    # With a gain map, the codes for HDR are those of a picture that is never made here.
    found = None if b"tmap" in meta else _COLOUR_CODES.search(meta)
    primaries, curve = found[1] + found[2] if found else bytes(2)
    return hdr_coding(primaries, curve, profile)


def _is_cut(data: bytes, codec: Codec) -> bool:
    return not 0 < span_of(data, b"mdat").stop <= len(data) or overruns(data, codec)


def _check_extents(data: bytes) -> None:
    """A missing tile may be left empty in silence. Neither codec ends on a long run of zeros."""
    for start, end, is_whole_item, _ in extents(data):
        if end > len(data) or (is_whole_item and data[max(start, end - 32) : end] == bytes(32)):
            raise truncated()


def read_avif(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    check_heif_size(data, limits)
    if not has_avif():
        raise unsupported("AVIF, in this build of Pillow,")
    # Pillow's plugin hides the reason why this cannot be loaded.
    from PIL import _avif  # noqa: F401

    with blaming_a_cut(lambda: _is_cut(data, AV1) or _avif_wants_more(data, limits)):
        _check_extents(data)
        stored = _decode_avif(data, limits)
    coding = hdr_coding_of(data, stored.profile)
    # Pillow gives 8 bits of any AVIF.
    return in_sdr(stored, np.asarray(stored.image), coding) if coding else stored


def _decode_avif(data: bytes, limits: Limits) -> StoredPixels:
    from PIL.AvifImagePlugin import AvifImageFile

    file = AvifImageFile(io.BytesIO(_without_metadata(data)))
    limits.check_pixels(*file.size)
    file.load()
    # Pillow reports the container's rotation as EXIF.
    orientation = orientation_in(file.info.get("exif", b""))
    return StoredPixels(file, file.size, orientation, file.info.get("icc_profile"))


def _avif_wants_more(data: bytes, limits: Limits) -> bool:
    try:
        _decode_avif(lengthened(data, AV1), limits)
    except (RuntimeError, SyntaxError, ValueError, OSError):
        return False
    return True


def read_heic(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    check_heif_size(data, limits)
    if not has_heif():
        raise ImageError(Status.UNSUPPORTED, HEIF_MISSING)
    with blaming_a_cut(lambda: _is_cut(data, HEVC)):
        _check_extents(data)
        stored = _decode_heic(data, limits)
    # libde265 makes up what a slice lacks, and says nothing.
    image = as_image(stored.image)
    if image.width * image.height <= _SMALL or _shows_unwritten_blocks(image):
        with suppress(ValueError, RuntimeError, EOFError, SyntaxError):
            if _decode_heic(lengthened(data, HEVC), limits).image.tobytes() != image.tobytes():
                raise truncated()
    if coding := hdr_coding_of(data, stored.profile):
        import pillow_heif

        deep = pillow_heif.open_heif(io.BytesIO(_without_metadata(data)), convert_hdr_to_8bit=False)
        return in_sdr(stored, np.asarray(deep[deep.primary_index]), coding)
    return stored


def _decode_heic(data: bytes, limits: Limits) -> StoredPixels:
    import pillow_heif

    try:
        file = pillow_heif.open_heif(io.BytesIO(_without_metadata(data)))
        primary = file[file.primary_index]
        limits.check_pixels(*primary.size)
        pixels = primary.data
    except Exception as error:
        if re.search("unsupported (codec|image type)|no decoding plugin", str(error), re.I):
            raise unsupported("HEIF with this codec") from None
        raise
    # libheif has already turned the picture.
    mode = primary.mode
    image = Image.frombytes(mode, primary.size, pixels, "raw", mode, primary.stride)
    profile = primary.info.get("icc_profile")
    return StoredPixels(image, image.size, profile=profile if isinstance(profile, bytes) else None)


def _shows_unwritten_blocks(image: Image.Image) -> bool:
    """YCbCr that is all zeros comes out as a pure green."""
    size = -(-image.width // _SAMPLE_STEP), -(-image.height // _SAMPLE_STEP)
    red, green, blue = np.asarray(image.resize(size, Image.Resampling.NEAREST).convert("RGB")).T
    return bool(((red == 0) & (blue == 0) & (green > 70) & (green < 140)).any())
