"""Which format a file's first bytes announce."""

import re
import struct

RAW = "camera raw"
RAW_EXTENSIONS = frozenset(
    re.findall(
        r"\w+",
        "3fr ari arq arw bay cr2 cr3 crw cs1 dcr dcs dng drf eip erf fff gpr iiq k25 kdc mdc mef "
        "mos mrw nef nrw orf ori pef ptx pxn raf raw rw2 rwl rwz sr2 srf srw sti x3f",
    )
)
SIGNED_RAW_EXTENSIONS = frozenset({"arw", "cr2", "cr3", "dng", "nef", "orf", "pef", "raf", "rw2"})
# Picture formats of which some files carry no signature, or carry it deep inside.
UNSIGNED_EXTENSIONS = frozenset({"tga", "pcx", "pct", "pict", "wbmp", "svg", "svgz", "pcd"})

_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "WebP": rb"RIFF....WEBP",
    RAW: rb"II[*]\0....(CR\x02|IIII)|MM\0[*]....MMMM|IIR[OS]|MMOR|IIU\0|FUJIFILM|II....HEAPCCDR"
    rb"|\0MRM|FOVb|ARRI\x12\x34|....ftypcrx |IIII.waR",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "JPEG 2000": rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL \r\n",
    "JPEG XR": rb"II\xbc[\0\x01]",
    "Photoshop": rb"8BPS\0[\x01\x02]",
    "EPS": rb"\xc5\xd0\xd3\xc6|%!PS[^\r\n]*EPSF",
    "SVG": rb"(\xef\xbb\xbf)?(\s|<\?[^>]*+>|<!--(?>.*?-->)|<!DOCTYPE svg(?>[^>[]*(\[.*?\])?>))*+"
    rb"<svg[\s>]",
    "ICO": rb"\0\0[\x01\x02]\0[^\0]\0...[\0\xff].{7}\0..[\0-\x7f]\0",
    "ICNS": rb"icns\0",
    "PCX": rb"\x0a[\0\x02-\x05][\0\x01][\x01\x02\x04\x08]",
    "Netpbm": rb"P[1-6Ff]\s+(#[^\n]*\n\s*)*\d+\s+(#[^\n]*\n\s*)*\d+\s|P7\nWIDTH",
    "OpenEXR": rb"v/1\x01",
    "Radiance HDR": rb"#\?(RADIANCE|RGBE)",
    "GIMP": rb"gimp xcf ",
    "DDS": rb"DDS \x7c\0",
    "QOI": rb"qoif",
    "BPG": rb"BPG\xfb",
    "FLIF": rb"FLIF[1-6A-Fa-d]",
    "MNG": rb"[\x8a\x8b][MJ]NG\r\n",
    "FITS": rb"SIMPLE  =",
    "DICOM": rb".{128}DICM",
    "DPX": rb"SDPX|XPDS",
    "SGI": rb"\x01\xda[\0\x01][\x01\x02]",
    "Sun raster": rb"\x59\xa6\x6a\x95",
    "Windows metafile": rb"\xd7\xcd\xc6\x9a|\x01\0\0\0.{36} EMF",
    "TGA": rb".(\0[\x02\x03\x0a\x0b]\0{4}|\x01[\x01\x09]....).{5}(?!\0\0)..(?!\0\0).."
    rb"[\x08\x0f\x10\x18\x20][\0-\x3f]",
}
_PATTERNS = {name: re.compile(signature, re.DOTALL) for name, signature in _SIGNATURES.items()}
_BRANDS = {
    "AVIF": {b"avif", b"avis"},
    "HEIC": {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"mif2", b"msf1"},
}


def format_of(data: bytes) -> str | None:
    """The name of a picture format, decoded here or not. Most raw files still pass for TIFF."""
    head = data[:4096]
    if head[4:8] == b"ftyp":
        end = min(struct.unpack_from(">I", head)[0], len(head))
        brands = {head[at : at + 4] for at in range(8, end, 4)}
        for name, known in _BRANDS.items():
            if brands & known:
                return name
    return next((name for name, pattern in _PATTERNS.items() if pattern.match(head)), None)
