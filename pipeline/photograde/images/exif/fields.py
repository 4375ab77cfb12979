"""The values that a block states, under EXIF's names. Only the tags named here are ever read."""

import io
import re
import struct
from collections.abc import Container, Iterator
from contextlib import suppress
from datetime import UTC
from xml.etree import ElementTree

from PIL.ExifTags import GPS, IFD, Base

from photograde.images.exif.blocks import TIFF_STARTS, Block
from photograde.images.formats.tags import TagDirectory

# Text, or numbers.
Value = bytes | list[float]
Fields = Iterator[tuple[str, Value]]

_TAGS = {
    Base[name].value: name
    for name in re.findall(
        r"\w+",
        "Make Model Software LensModel LensSpecification ISOSpeedRatings RecommendedExposureIndex "
        "ISOSpeed StandardOutputSensitivity ExposureTime ShutterSpeedValue FNumber ApertureValue "
        "FocalLength DateTimeOriginal SubsecTimeOriginal OffsetTimeOriginal DateTimeDigitized "
        "SubsecTimeDigitized OffsetTimeDigitized",
    )
} | {50736: "LensSpecification"}  # DNG's own.
_POSITION = {GPS.GPSLatitude.value: "GPSLatitude", GPS.GPSLongitude.value: "GPSLongitude"}
_XMP_NAMES = {name: name for name in (*_TAGS.values(), *_POSITION.values())} | {
    "Lens": "LensModel",
    "LensInfo": "LensSpecification",
    "PhotographicSensitivity": "ISOSpeedRatings",
    "CreatorTool": "Software",
    "DateCreated": "DateTimeDigitized",
    "CreateDate": "DateTimeDigitized",
}
_XMP_NAME = re.compile(rf":({'|'.join(_XMP_NAMES)})\b".encode())
_XMP_SPACES = re.compile(r"\{http://(ns.adobe.com/(tiff|exif|xap|photoshop)|cipa.jp/exif)/")
_MOST_XMP = 2**20
_EXIF, _GPS, _MAKER_NOTE = IFD.Exif.value, IFD.GPSInfo.value, IFD.MakerNote.value


def fields_in(kind: Block, block: bytes, known: Container[str]) -> Fields:
    """Of two values with one name, the first is the more trusted. The `known` may be left out."""
    if kind is Block.SOFTWARE:
        yield "Software", block
    elif kind is Block.XMP:
        yield from _xmp(block[:_MOST_XMP], known)
    elif kind is Block.GPS:
        yield from _named(TagDirectory(block), _POSITION)
    else:
        yield from _exif(block.removeprefix(b"Exif\0\0").removeprefix(b"Exif\0\0"))


def _named(tags: TagDirectory, names: dict[int, str]) -> Fields:
    return ((names[tag], tags.value(tag)) for tag in tags if tag in names)


def _exif(data: bytes) -> Fields:
    if not data.startswith(TIFF_STARTS):
        raise ValueError("it is not EXIF")
    first, shot, gps = TagDirectory(data), None, None
    with suppress(struct.error):
        shot = TagDirectory(data, at) if (at := first.number(_EXIF)) else None
    with suppress(struct.error):
        gps = TagDirectory(data, at) if (at := first.number(_GPS)) else None
    # Programs put these tags in either directory.
    for tags, names in ((shot, _TAGS), (first, _TAGS), (gps, _POSITION)):
        yield from _named(tags, names) if tags else ()
    if shot and (note := shot.raw(_MAKER_NOTE)):
        with suppress(struct.error):
            yield from _maker_note(data, note, first.raw(Base.Make), shot.place(_MAKER_NOTE))


def _maker_note(data: bytes, note: bytes, make: bytes, at: int) -> Fields:
    """Before EXIF had a tag for the lens, makers put it here. Some put the ISO here too."""
    if note.startswith(b"Nikon\0\2"):
        yield from _named(TagDirectory(note[10:]), {2: "MakersISO", 132: "LensSpecification"})
    elif note.startswith(b"Panasonic\0"):
        yield from _named(TagDirectory(data, at + 12), {81: "LensModel"})
    elif note.startswith(b"OLYMPUS\0"):
        # Its offsets count from its own start, and its byte order follows its name.
        note = note[8:10] + note[2:]
        if equipment := TagDirectory(note, 12).number(0x2010):
            yield from _named(TagDirectory(note, equipment), {0x203: "LensModel"})
    elif make.startswith(b"Canon"):
        tags = TagDirectory(data, at)
        yield from _named(tags, {149: "LensModel"})
        # In 32nds of a stop: what the camera added, with a sign, and what was set.
        _, added, base = (*tags.numbers(4, 3), 0, 0, 0)[:3]
        if 0 < base < 1024 and abs(added := (added + 2**15) % 2**16 - 2**15) < 1024:
            yield "MakersISO", [100 / 32 * 2 ** ((base + added) / 32)]


def _xmp(packet: bytes, known: Container[str]) -> Fields:
    # Most packets only repeat the EXIF, and parsing one costs more than all the rest.
    if all(_XMP_NAMES[name.decode()] in known for name in _XMP_NAME.findall(packet)):
        return
    if b"<!ENTITY" in packet:
        raise ValueError("entities could swell without bound")
    root = ElementTree.fromstring(packet[: packet.rfind(b">") + 1].lstrip())
    # Deeper ones speak of other files, such as those that went into a montage.
    for description in root.iterfind("{*}RDF/*" if "RDF" not in root.tag else "*"):
        elements = ((each.tag, " ".join(each.itertext())) for each in description)
        for name, text in (*description.items(), *elements):
            if (ours := _XMP_NAMES.get(name.rpartition("}")[2])) and _XMP_SPACES.match(name):
                yield ours, text.encode()


def libraw_fields(data: bytes) -> Fields:
    """LibRaw knows the lenses in more makers' notes, and the raw formats that hold no EXIF."""
    import rawpy

    class Header(rawpy.RawPy):  # type: ignore[misc]
        def unpack(self) -> None:
            """rawpy would decode the sensor's data before it shows what the header says."""

    is_crw = data.startswith(b"HEAPCCDR", 6)
    # rawpy does not pass on the camera's name.
    if is_crw and (named := re.search(rb"Canon\0(Canon [ -~]+)\0", data)):
        yield "Model", named[1]
    with Header() as raw:
        raw.open_buffer(io.BytesIO(data))
        shot, lens = raw.other, raw.lens
    yield "LensModel", lens.model.encode()
    yield "ISOSpeedRatings", [shot.iso_speed]
    yield "ExposureTime", [shot.shutter_speed]
    yield "FNumber", [shot.aperture]
    yield "FocalLength", [shot.focal_length]
    # Of other formats it may give the time of saving. A CRW counts seconds by the camera's clock.
    if is_crw and shot.timestamp.timestamp() > 0:
        yield "DateTimeOriginal", f"{shot.timestamp.astimezone(UTC):%F %T}".encode()
