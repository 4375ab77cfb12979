"""Undoes the Content-Encoding with which an object was stored or sent."""

import zlib

import pyarrow as pa

from photograde.errors import ImageError, Status
from photograde.images.decoder import looks_like_image
from photograde.sources.bounds import check_size, drain

_CODECS = {"gzip": "gzip", "x-gzip": "gzip", "deflate": "deflate", "br": "brotli", "zstd": "zstd"}


def codecs_in(header: str | None) -> list[str]:
    """Uploaders also put words there that are no compression, such as aws-chunked and UTF-8."""
    names = (name.strip() for name in (header or "").lower().split(","))
    return [_CODECS[name] for name in names if name in _CODECS]


def decoded(data: bytes, header: str | None, limit: int) -> bytes:
    for codec in reversed(codecs_in(header)):
        try:
            data = _expanded(data, codec, limit)
        except (OSError, zlib.error) as error:
            # A header that was set on a whole bucket is wrong for the photos that are plain.
            if not looks_like_image(data):
                detail = f"its {codec} encoding cannot be undone: {error}"
                raise ImageError(Status.CORRUPT, detail) from None
    return data


def _expanded(data: bytes, codec: str, limit: int) -> bytes:
    if codec != "deflate":
        with pa.CompressedInputStream(pa.BufferReader(data), codec) as stream:
            return drain(stream, limit)
    # Servers send it both with and without zlib's wrapper.
    is_wrapped = len(data) > 1 and data[0] & 15 == 8 and int.from_bytes(data[:2]) % 31 == 0
    inflater = zlib.decompressobj(zlib.MAX_WBITS if is_wrapped else -zlib.MAX_WBITS)
    plain = inflater.decompress(data, limit + 1)
    check_size(len(plain), limit)
    if not inflater.eof:
        raise zlib.error("it ends early")
    return plain
