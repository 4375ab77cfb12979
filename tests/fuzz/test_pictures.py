"""Files of a few megabytes that took minutes, since a parser's work grew with their square."""

import struct

import pytest

from tests.images.files import png_chunk, saved, status_of


def jpeg_after(segments):
    return b"\xff\xd8" + segments + saved("jpeg")[2:]


def png_after(chunks):
    return saved("png")[:33] + chunks + saved("png")[33:]


def looping_tiff(count):
    """Its own child and its own next page, with a very long list for each tag."""
    tags = (254, 256, 259, 262, 330)
    entries = b"".join(struct.pack("<HHII", tag, 1, count, 74) for tag in tags)
    return b"II*\0\x08\0\0\0\x05\0" + entries + b"\x08\0\0\0" + b"\x08" * count


FILES = {
    "many EXIF segments": (
        lambda: jpeg_after((b"\xff\xe1\x08\x08Exif" + bytes(2050)) * 8000),
        "ok",
    ),
    "lengths that lead into padding": (
        lambda: jpeg_after(b"\xff\xe1\xff\xffExif" * 8000 + bytes(10**6) + b"junk"),
        "corrupt",
    ),
    "a repeated EXIF prefix": (lambda: png_after(png_chunk(b"eXIf", b"Exif\0\0" * 400_000)), "ok"),
    "many wrong chunk lengths": (lambda: png_after(b"\0\0\0\2tRNS\0\0\0\0" * 50_000), "ok"),
    "long lists of tags": (lambda: looping_tiff(2 * 10**6), "corrupt"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_file_built_to_be_slow_gets_its_status(name):
    build, status = FILES[name]
    assert status_of(build()) == status
