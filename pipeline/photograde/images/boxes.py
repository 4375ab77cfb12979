"""Decodes the formats that are made of boxes: AVIF, HEIC and JPEG 2000."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from photograde.errors import ImageError, Status, install_hint
from photograde.images.limits import Limits, has_heif
from photograde.images.stored import Stored, load_strictly, truncated, unsupported
from photograde.images.tags import orientation_in

HEIF_MISSING = f"HEIC needs the heif extra. {install_hint('heif')}"
_METADATA_ITEM = re.compile(rb"(infe(?:\x02.{7}|\x03.{9}))(?:Exif|mime)", re.DOTALL)
_EXTENT = re.compile(rb"\0\0\0\x14ispe\0{4}(.{8})", re.DOTALL)
_CODED_ITEM = re.compile(rb"infe(?:\x02...(..)|\x03...(....))..hvc1", re.DOTALL)
_CODESTREAM = b"\xff\x4f\xff\x51"


def _boxes(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    at = 0
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if length == 1:
            length = int.from_bytes(data[at + 8 : at + 16])
        end = at + length if length >= 8 else len(data)
        yield kind, at, end
        at = end


def _span(data: bytes, wanted: bytes) -> slice:
    return next((slice(at, end) for kind, at, end in _boxes(data) if kind == wanted), slice(0, 0))


def check_heif_size(data: bytes, limits: Limits) -> None:
    for extent in _EXTENT.findall(data[_span(data, b"meta")]):
        limits.check_pixels(*struct.unpack(">II", extent))


def _without_metadata(data: bytes) -> bytes:
    """Hides EXIF and XMP, which can only fail: here the container says how to turn the picture."""
    span = _span(data, b"meta")
    meta = _METADATA_ITEM.sub(rb"\1skip", data[span])
    return b"".join([data[: span.start], meta, memoryview(data)[span.stop :]])


@contextmanager
def _blaming_a_cut(is_cut: bool) -> Iterator[None]:
    """These decoders fail in the same way on a short file as on a damaged one."""
    try:
        yield
    except Exception as error:
        is_verdict = isinstance(error, ImageError) and error.status is not Status.CORRUPT
        if is_cut and not is_verdict and not isinstance(error, MemoryError):
            raise truncated() from None
        raise


def _is_cut(data: bytes) -> bool:
    return not 0 < _span(data, b"mdat").stop <= len(data)


def _coded_spans(data: bytes) -> Iterator[tuple[int, int]]:
    """Where in the file each HEVC picture or tile lies, by the `iloc` box."""
    meta = data[_span(data, b"meta")][12:]
    coded = {int.from_bytes(b"".join(ids)) for ids in _CODED_ITEM.findall(meta)}
    table = io.BytesIO(meta[_span(meta, b"iloc")][8:])

    def take(width: int) -> int:
        if len(field := table.read(width)) < width:
            raise ValueError("its table of contents is damaged")
        return int.from_bytes(field)

    if not coded:
        return
    version = take(4) >> 24
    offset_width, length_width, base_width, index_width = (
        *divmod(take(1), 16),
        *divmod(take(1), 16),
    )
    id_width = 4 if version == 2 else 2
    for _ in range(take(id_width)):
        item, method, _ = take(id_width), take(2 if version else 0) & 15, take(2)
        base, extents = take(base_width), take(2)
        for _ in range(extents if offset_width + length_width else 0):
            take(index_width if version else 0)
            start = base + take(offset_width)
            end = start + take(length_width)
            if item in coded and method == 0:
                yield start, end


def read_avif(data: bytes, size: int | None, limits: Limits) -> Stored:
    from PIL import AvifImagePlugin

    check_heif_size(data, limits)
    if not AvifImagePlugin.SUPPORTED:
        raise unsupported("AVIF, in this build of Pillow,")
    with _blaming_a_cut(_is_cut(data)):
        file = AvifImagePlugin.AvifImageFile(io.BytesIO(_without_metadata(data)))
        limits.check_pixels(*file.size)
        file.load()
    # Pillow reports the container's rotation as EXIF.
    orientation = orientation_in(file.info.get("exif", b""))
    return Stored(file, file.size, orientation, file.info.get("icc_profile"))


def read_heic(data: bytes, size: int | None, limits: Limits) -> Stored:
    check_heif_size(data, limits)
    if not has_heif():
        raise ImageError(Status.UNSUPPORTED, HEIF_MISSING)
    import pillow_heif

    with _blaming_a_cut(_is_cut(data)):
        # libheif leaves a missing tile empty and says nothing. HEVC holds no long run of zeros.
        for start, end in _coded_spans(data):
            if end > len(data) or data[max(start, end - 32) : end] == bytes(32):
                raise truncated()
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
    return Stored(image, image.size, profile=profile if isinstance(profile, bytes) else None)


def check_jpeg2000_size(data: bytes, limits: Limits) -> None:
    start = 0 if data.startswith(_CODESTREAM) else _span(data, b"jp2c").start
    if (at := data.find(_CODESTREAM, start, start + 20)) >= 0:
        right, bottom, left, top = struct.unpack_from(">4I", data, at + 8)
        limits.check_pixels(max(0, right - left), max(0, bottom - top))


def read_jpeg2000(data: bytes, size: int | None, limits: Limits) -> Stored:
    check_jpeg2000_size(data, limits)
    is_bare = data.startswith(_CODESTREAM)
    stream = slice(0, len(data)) if is_bare else _span(data, b"jp2c")
    # OpenJPEG takes a file that stops between two tiles for whole.
    if data.rfind(b"\xff\xd9", stream.start, stream.stop) <= data.rfind(
        b"\xff\x90\0\x0a", 0, stream.stop
    ):
        raise truncated()
    with _blaming_a_cut(stream.stop > len(data)):
        file = Jpeg2KImageFile(io.BytesIO(data))
        limits.check_pixels(*file.size)
        image = load_strictly(file)
    header = b"" if is_bare else data[_span(data, b"jp2h")][8:]
    colour = header[_span(header, b"colr")]
    return Stored(image, image.size, profile=colour[11:] if colour[8:9] in b"\2\3" else None)
