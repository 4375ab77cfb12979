"""Well-formed files whose picture data ends early. Each maker takes the share of it to keep."""

import re
import struct
import zlib
from functools import cache, partial

import numpy as np
from PIL import Image

from photograde.images.formats.tags import TagDirectory
from tests.images.files import heic, png_chunk, tiff
from tests.support.photos import crop, encode

PIXELS = np.ascontiguousarray(crop(0, 160)[:128])
IMAGE = Image.fromarray(PIXELS)
WITH_ALPHA = Image.fromarray(np.dstack([PIXELS, PIXELS[..., 0]]))
_PASSES = (0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)


def part(sequence, share):
    return sequence[: int(share * len(sequence))]


def png(share, interlaced=False, whole_rows=True, pixels=PIXELS):
    passes = (*_PASSES, (1, 0, 2, 1)) if interlaced else [(0, 0, 1, 1)]
    rows = [b"\0" + row.tobytes() for y, x, dy, dx in passes for row in pixels[y::dy, x::dx]]
    stream = b"".join(part(rows, share)) if whole_rows else part(b"".join(rows), share)
    header = struct.pack(">II5B", *pixels.shape[1::-1], 8, 2, 0, 0, interlaced)
    chunks = (b"IHDR", header), (b"IDAT", zlib.compress(stream)), (b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(*chunk) for chunk in chunks)


def png_stream(share):
    data = png(1)
    return data[:33] + png_chunk(b"IDAT", part(data[41:-16], share)) + data[-12:]


def gif_rows(share, **options):
    """The code that ends the picture comes too soon."""
    data = encode(Image.fromarray(part(PIXELS, share)), "GIF", **options)
    return data.replace(struct.pack("<HH", 160, int(share * 128)), struct.pack("<HH", 160, 128))


def gif_blocks(share, frames=1):
    data = encode(IMAGE, "GIF")
    start = data.index(b",\0\0\0\0" + struct.pack("<HH", 160, 128))
    ends = [start + 11]
    while data[ends[-1]]:
        ends.append(ends[-1] + 1 + data[ends[-1]])
    return data[: part(ends, share)[-1]] + b"\0" + data[start:-1] * (frames - 1) + b";"


def bmp_rle(share, bits=8):
    levels = PIXELS[::-1, :, 1] >> (8 - bits)
    rows = [b"".join(bytes([1, each << (8 - bits)]) for each in row) + b"\0\0" for row in levels]
    body = b"".join(part(rows, share))[:-2] + b"\0\1"
    palette = b"".join(bytes([each << (8 - bits), 0, each, 0]) for each in range(2**bits))
    header = struct.pack("<IiiHHII16x", 40, 160, 128, 1, bits, 1 if bits == 8 else 2, len(body))
    start = 54 + len(palette)
    return b"BM" + struct.pack("<I4xI", start + len(body), start) + header + palette + body


def bmp(share):
    data = encode(IMAGE, "BMP")
    body = part(data[54:], share)
    return b"BM" + struct.pack("<I", 54 + len(body)) + data[6:54] + body


def _with_values(data, tag, values):
    page = TagDirectory(data)
    code = {2: "H", 4: "I"}[len(page.raw(tag)) // len(values)]
    entry = data.index(struct.pack("<HHI", tag, 3 if code == "H" else 4, len(values)), page.offset)
    packed = struct.pack(f"<{len(values)}{code}", *values)
    at = entry + 8 if len(packed) <= 4 else struct.unpack_from("<I", data, entry + 8)[0]
    return data[:at] + packed + data[at + len(packed) :]


def tiff_piece(share, write, ending=b""):
    """One strip or tile is short, and the directory says so."""
    data = bytearray(write())
    page = TagDirectory(bytes(data))
    offsets, counts = (273, 279) if 273 in page else (324, 325)
    lengths = page.numbers(counts)
    index = len(lengths) // 2
    start, kept = page.numbers(offsets)[index], int(share * lengths[index])
    data[start + kept - len(ending) : start + lengths[index]] = ending.ljust(
        lengths[index] - kept + len(ending), b"\0"
    )
    lengths[index] = kept
    return _with_values(bytes(data), counts, lengths)


def tiff_rows(share, image=IMAGE, **options):
    """Each strip is whole in itself, and they hold too few rows."""
    data = encode(image.crop((0, 0, 160, int(share * 128))), "TIFF", **options)
    data = _with_values(data, 257, [128])
    return data if "strip_size" in options else _with_values(data, 278, [128])


def _riff(chunks):
    body = b"".join(
        kind + struct.pack("<I", len(body)) + body + bytes(len(body) % 2) for kind, body in chunks
    )
    return b"RIFF" + struct.pack("<I", len(body) + 4) + b"WEBP" + body


def _riff_chunks(data, at=12):
    while at < len(data):
        kind, length = struct.unpack_from("<4sI", data, at)
        yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + length % 2


def webp(share, cut, image=IMAGE, **options):
    chunks = _riff_chunks(encode(image, "WEBP", **options))
    return _riff((kind, part(body, share) if kind == cut else body) for kind, body in chunks)


def webp_frame(share):
    data = encode(IMAGE, "WEBP", save_all=True, append_images=[IMAGE.rotate(180)])
    chunks = list(_riff_chunks(data))
    frame = chunks[2][1]
    inner = _riff((kind, part(body, share)) for kind, body in _riff_chunks(frame, 16))
    return _riff([*chunks[:2], (b"ANMF", frame[:16] + inner[12:]), *chunks[3:]])


@cache
def _heif(format):
    return heic(PIXELS, quality=80) if format == "HEIC" else encode(IMAGE, "AVIF", speed=10)


def heif(share, format, inner=False):
    """With `inner`, the length inside the coded data agrees too."""
    data = _heif(format)
    at = data.index(b"mdat") - 4
    head, body = data[:at], data[at + 8 :]
    kept = part(body, share)
    if inner and format == "HEIC":
        kept = struct.pack(">I", len(kept) - 4) + kept[4:]
    elif inner:
        start = 4 + body[3] + 1
        length = len(kept) - start - 2
        kept = kept[:start] + bytes([length & 127 | 128, length >> 7]) + kept[start + 2 :]
    head = head.replace(struct.pack(">I", len(body)), struct.pack(">I", len(kept)))
    return head + struct.pack(">I", len(kept) + 8) + b"mdat" + kept


def jpeg2000(share, how, **options):
    data = encode(IMAGE, "JPEG2000", **options)
    tiles = [match.start() for match in re.finditer(b"\xff\x90\0\x0a", data)]
    if how == "tiles":
        data = data[: [*tiles, -2][int(share * len(tiles))]]
    else:
        at = tiles[-1]
        last = part(data[at:-2], share)
        length = {"stated": data[at + 6 : at + 10], "open": bytes(4)}.get(how)
        data = data[: at + 6] + (length or struct.pack(">I", len(last))) + last[10:]
    data += b"\xff\xd9"
    box = data.find(b"jp2c") - 4
    return data if box < 0 else data[:box] + struct.pack(">I", len(data) - box) + data[box + 4 :]


def jpeg_scans(share):
    data = encode(IMAGE, progressive=True)
    scans = [match.start() for match in re.finditer(b"\xff\xda", data)]
    return data[: [*scans, -2][int(share * len(scans))]] + b"\xff\xd9"


def jpeg_inner_scan(share, index):
    """A scan is short, and the later ones follow it."""
    data = encode(IMAGE, progressive=True, quality=95)
    start = [match.end() for match in re.finditer(b"\xff\xda", data)][index]
    start += data[start + 1]
    end = start + re.search(b"\xff[\xc4\xda]", data[start:]).start()
    return data[:start] + part(data[start:end], share).rstrip(b"\xff") + data[end:]


def jpeg_rows(share, **options):
    data = encode(Image.fromarray(part(PIXELS, share)), **options)
    return data.replace(struct.pack(">BHH", 8, int(share * 128), 160), b"\x08\0\x80\0\xa0", 1)


_COMPRESSIONS = "raw", "tiff_lzw", "tiff_adobe_deflate", "packbits", "lzma", "zstd", "jpeg"
_FAXES = "tiff_ccitt", "group3", "group4"
_TIFFS = {
    **{
        name: partial(encode, IMAGE, "TIFF", compression=name, strip_size=160 * 3 * 32)
        for name in _COMPRESSIONS
    },
    **{name: partial(encode, IMAGE.convert("1"), "TIFF", compression=name) for name in _FAXES},
    "raw-strips": partial(tiff, PIXELS, rowsperstrip=32),
    "raw-tiles": partial(tiff, PIXELS, tile=(48, 48)),
    "zlib-tiles": partial(tiff, PIXELS, tile=(48, 48), compression="zlib"),
    "float": partial(tiff, PIXELS / np.float32(255), photometric="rgb", rowsperstrip=32),
    "float-zlib": partial(tiff, PIXELS / np.float32(255), photometric="rgb", compression="zlib"),
    "planes": partial(tiff, PIXELS.transpose(2, 0, 1), photometric="rgb", planarconfig=2),
}
SHORT = {
    "png-rows": png,
    "png-mid-row": partial(png, whole_rows=False),
    "png-interlaced": partial(png, interlaced=True),
    "png-stream": png_stream,
    "gif-rows": partial(gif_rows, interlace=False),
    "gif-interlaced": partial(gif_rows, interlace=True),
    "gif-blocks": gif_blocks,
    "gif-frames": partial(gif_blocks, frames=3),
    "bmp": bmp,
    "bmp-rle8": bmp_rle,
    "bmp-rle4": partial(bmp_rle, bits=4),
    **{f"tiff-{name}": partial(tiff_piece, write=write) for name, write in _TIFFS.items()},
    "tiff-jpeg-closed": partial(tiff_piece, write=_TIFFS["jpeg"], ending=b"\xff\xd9"),
    **{f"tiff-rows-{name}": partial(tiff_rows, compression=name) for name in _COMPRESSIONS},
    **{
        f"tiff-rows-{name}": partial(tiff_rows, image=IMAGE.convert("1"), compression=name)
        for name in _FAXES
    },
    "tiff-few-strips": partial(tiff_rows, compression="tiff_lzw", strip_size=160 * 3 * 8),
    "webp-lossy": partial(webp, cut=b"VP8 "),
    "webp-lossless": partial(webp, cut=b"VP8L", lossless=True, method=0),
    "webp-alpha": partial(webp, cut=b"ALPH", image=WITH_ALPHA, method=0),
    "webp-frame": webp_frame,
    "avif": partial(heif, format="AVIF"),
    "avif-inner": partial(heif, format="AVIF", inner=True),
    "heic": partial(heif, format="HEIC"),
    "heic-inner": partial(heif, format="HEIC", inner=True),
    "jp2": partial(jpeg2000, how="mended"),
    "jp2-stated": partial(jpeg2000, how="stated"),
    "j2k-open": partial(jpeg2000, how="open", no_jp2=True),
    "jp2-tiles": partial(jpeg2000, how="tiles", tile_size=(32, 32)),
    "jpeg-scans": jpeg_scans,
    "jpeg-first-scan": partial(jpeg_inner_scan, index=0),
    "jpeg-inner-scan": partial(jpeg_inner_scan, index=4),
    "jpeg-rows": jpeg_rows,
    "jpeg-rows-progressive": partial(jpeg_rows, progressive=True),
}
