"""Metadata as fields that compare by content, less those that any program writes when it saves."""

import re
from collections.abc import Hashable, Iterator
from xml.etree import ElementTree

from PIL import ImageFile, IptcImagePlugin

from photograde.images.colour import conversion
from photograde.images.formats.tags import TagDirectory
from photograde.matching.choice.holdings import Extra, Held, digest

_DESCRIPTION, _XMP, _EXIF, _GPS, _TAKEN, _MAKER_NOTE = 270, 700, 34665, 34853, 36867, 37500
_USER_COMMENT, _TAKEN_FRACTION = 37510, 37521
# When the file was last saved. Without the time of taking, it may be the only date.
_SAVED = frozenset({306, 36880, 37520})
_TECHNICAL_TAGS = frozenset(
    # How the pixels are laid out and coded.
    {*range(254, 267), 273, 274, *range(277, 285), 292, 293, 296, 297, 301, *range(317, 326)}
    | {330, 332, 338, 339, 340, 341, 347, *range(512, 533), 32997, 32998}
    # Software; IPTC and the colour profile, which are read apart; versions, sizes and padding.
    | {11, 305, 316, 33723, 34675, 36864, 37121, 37122, *range(40960, 40964), 40965, 59932, 59933}
    # Windows' notes on resolution.
    | {769, 771, 20752, 20753, 20754}
)
_TECHNICAL_XMP = re.compile(
    r"\{http://ns.adobe.com/xap/1.0/mm/\}(?!Preserved).*|.*\}(xmptk|about|parseType|lang|format"
    r"|CreatorTool|Software|ModifyDate|MetadataDate|Thumbnails|ColorMode|ICCProfile|ColorSpace"
    r"|Orientation|[XY]Resolution|ResolutionUnit|Pixel[XY]Dimension|Image(Width|Length)|Compression"
    r"|BitsPerSample|PhotometricInterpretation|SamplesPerPixel|YCbCr\w+|ExifVersion|\w+Digest)"
    r"|\{http://www.gimp.org/xmp/\}.*"
)
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_WRAPPERS = (_RDF, "{adobe:ns:meta/}")
# Versions, the character set, and the program.
_TECHNICAL_IPTC = frozenset({(1, 0), (1, 90), (2, 0), (2, 65), (2, 70)})
_ENCODERS = re.compile(
    rb"CREATOR: gd-jpeg.*|Lav[cf][\d.]+|(Created|Made) with (The )?GIMP|AppleMark|LEAD Tech.*"
    rb"|Intel\(R\) (IPP )?JPEG.*|File written by Adobe Photoshop.*|Optimized by JPEGmini.*"
    rb"|Compressed by jpeg-recompress|.* with (https://)?ezgif.com\S*|Created by OpenJPEG.*"
    rb'|\{"shape": \[[\d, ]*\]\}'
)
# Phones end their files with a few notes of their own.
_NOTE_BYTES = 1024
_PADDING = b"\0 \t\r\n"


def field(name: Hashable, value: bytes | memoryview) -> Iterator[Held]:
    if value := bytes(value).strip(_PADDING):
        yield Held(Extra.METADATA, (name, digest(value)))


def comment_fields(text: bytes, name: Hashable = "comment") -> Iterator[Held]:
    if not _ENCODERS.fullmatch(text.strip(_PADDING)):
        yield from field(name, text)


def exif_fields(exif: bytes) -> Iterator[Held]:
    while exif.startswith(b"Exif\0"):
        exif = exif[6:]
    if exif.startswith((b"II", b"MM")):
        yield from tag_fields(exif, TagDirectory(exif))
    else:
        yield from field("exif", exif)


def tag_fields(data: bytes, first: TagDirectory, page: int = 0) -> Iterator[Held]:
    """Of a TIFF directory, with the camera's and the GPS directories that it points to."""
    camera, gps = (
        TagDirectory(data, at) if (at := first.number(t)) else None for t in (_EXIF, _GPS)
    )
    is_dated = _TAKEN in first or _TAKEN in (camera or ())
    skipped = _TECHNICAL_TAGS | {_EXIF, _GPS} | (_SAVED if is_dated else set())
    room = 2 * len(data)
    for tags in filter(None, (first, camera, gps)):
        # The first of the GPS tags is a version.
        for tag in set(tags) - ({0} if tags is gps else skipped):
            name, raw = (page, tags is gps, tag), tags.raw(tag)
            if (room := room - len(raw)) < 0:
                raise ValueError("the tags' values overlap")
            if tag == _XMP:
                yield from xmp_fields(raw)
            elif tag == _MAKER_NOTE:
                # It holds offsets, which change whenever it is moved.
                yield Held(Extra.METADATA, name)
            elif tag in (_TAKEN, _TAKEN_FRACTION):
                yield from (each._replace(kind=Extra.TIME_TAKEN) for each in field(name, raw))
            elif tag in (_DESCRIPTION, _USER_COMMENT):
                yield from comment_fields(raw.removeprefix(b"ASCII\0\0\0"), name)
            elif numbers := tags.fractions(tag) or _wide_numbers(tags, tag):
                yield from field(name, " ".join(f"{each:.10g}" for each in numbers).encode())
            else:
                yield from field(name, raw)


def _wide_numbers(tags: TagDirectory, tag: int) -> list[int]:
    """Programs differ on whether single bytes are numbers or text."""
    numbers = tags.numbers(tag)
    return numbers if len(numbers) < len(tags.raw(tag)) else []


def xmp_fields(xmp: bytes) -> Iterator[Held]:
    try:
        # Entities could swell without bound.
        root = None if b"<!ENTITY" in xmp else ElementTree.fromstring(xmp.strip(_PADDING))
    except ElementTree.ParseError:
        root = None
    yield from field("xmp", xmp) if root is None else _properties(root, ())


def _properties(element: ElementTree.Element, path: tuple[Hashable, ...]) -> Iterator[Held]:
    """A property may be written as an attribute or as an element, and keywords in any order."""
    if _TECHNICAL_XMP.fullmatch(element.tag):
        return
    path += () if element.tag.startswith(_WRAPPERS) else (element.tag,)
    yield from field(path, (element.text or "").encode())
    for name, value in element.items():
        if not _TECHNICAL_XMP.fullmatch(name):
            yield from field((*path, name), value.encode())
    for index, child in enumerate(element):
        is_ordered = child.tag == _RDF + "li" and (element.tag == _RDF + "Seq" or not _text(child))
        yield from _properties(child, (*path, index) if is_ordered else path)


def _text(element: ElementTree.Element) -> str:
    return (element.text or "").strip()


def iptc_fields(file: ImageFile.ImageFile) -> Iterator[Held]:
    for key, values in (IptcImagePlugin.getiptcinfo(file) or {}).items():
        if key not in _TECHNICAL_IPTC:
            for value in values if isinstance(values, list) else [values]:
                yield from field(("iptc", key), value or b"")


def profile_fields(profile: bytes | None) -> Iterator[Held]:
    mode = {b"GRAY": "L", b"CMYK": "CMYK"}.get((profile or b"")[16:20], "RGB")
    if profile and conversion(mode, profile):
        yield from field("profile", profile)


def appended(rest: bytes, kind: Extra = Extra.APPENDED) -> Iterator[Held]:
    if rest := rest.strip(b"\0\xff \r\n"):
        is_note = kind is Extra.APPENDED and len(rest) < _NOTE_BYTES
        yield Held(Extra.METADATA if is_note else kind, digest(rest))
