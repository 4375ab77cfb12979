import io
import struct
import zlib

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

import photograde
from photograde.matching.choice import holdings
from photograde.matching.choice.contents import held_in
from photograde.matching.choice.holdings import Extra, Holdings, lacks
from tests.support.photos import encode, read_table, samples, write_files

VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256)) * 8


def picture(name="coffee", size=(300, 200)):
    return Image.fromarray(samples()[name]).resize(size, Image.Resampling.LANCZOS)


def moving(format, *names, size=(300, 200), **options):
    first, *rest = (picture(name, size) for name in names)
    return encode(first, format, save_all=True, append_images=rest, **options)


def exif(tags=(), camera=(), gps=(), endian=">"):
    made = Image.Exif()
    made.endian = endian
    made.update(dict(tags) | {at: dict(ifd) for at, ifd in ((34665, camera), (34853, gps)) if ifd})
    return made.tobytes()


def xmp(attributes="", elements=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" {attributes}>{elements}'
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def with_text(key, value):
    info = PngImagePlugin.PngInfo()
    info.add_text(key, value, zip=True)
    return encode(picture(), "PNG", pnginfo=info)


def with_iptc(caption):
    record = b"\x1c\x02\x78" + struct.pack(">H", len(caption)) + caption
    body = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(record)) + record
    return encode(picture(), extra=b"\xff\xed" + struct.pack(">H", len(body) + 2) + body)


def deep(seed):
    low = np.random.default_rng(seed).integers(256, size=(200, 300, 3), dtype=np.uint16)
    return np.asarray(picture(), np.uint16) << 8 | low


def tiff(pixels, *children, **options):
    with tifffile.TiffWriter(stream := io.BytesIO()) as file:
        file.write(np.asarray(pixels), subifds=len(children), **options)
        for child in children:
            file.write(np.asarray(child))
    return stream.getvalue()


def deep_png(pixels):
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels)
    stream = io.BytesIO()
    stream.write(b"\x89PNG\r\n\x1a\n")
    PngImagePlugin.putchunk(stream, b"IHDR", struct.pack(">II5B", 300, 200, 16, 2, 0, 0, 0))
    PngImagePlugin.putchunk(stream, b"IDAT", zlib.compress(rows))
    PngImagePlugin.putchunk(stream, b"IEND")
    return stream.getvalue()


def heic(*names):
    file = pillow_heif.HeifFile()
    for name in names:
        file.add_from_pillow(picture(name, (96, 64)))
    file.save(stream := io.BytesIO())
    return stream.getvalue()


def cut_out(box, size=(300, 200)):
    image = picture().convert("RGBA")
    image.paste((255, 255, 255, 0), box)
    return encode(image.resize(size), "PNG")


def lacking(one, other):
    return lacks(*(Holdings(held_in(data), lambda data=data: data) for data in (one, other)))


NAMES = "temple", "astronaut"
# Each makes two files of one picture, that hold different things of one kind.
MORE = {
    **{
        format: (Extra.FRAMES, lambda n, format=format: moving(format, "coffee", NAMES[n]))
        for format in ("GIF", "PNG", "WEBP", "AVIF", "TIFF", "MPO")
    },
    "HEIC": (Extra.FRAMES, lambda n: heic("coffee", NAMES[n])),
    "sub-IFD": (Extra.FRAMES, lambda n: tiff(picture(), picture(NAMES[n]))),
    **{
        f"after {format}": (
            Extra.APPENDED,
            lambda n, format=format: encode(picture(), format) + VIDEO + b"ab"[n:],
        )
        for format in ("JPEG", "PNG", "WEBP", "GIF", "BMP", "TIFF")
    },
    "gain map": (
        Extra.MAPS,
        lambda n: encode(picture()) + encode(picture(NAMES[n])) + b"HDRGainMap",
    ),
    "deep TIFF": (Extra.DEPTH, lambda n: tiff(deep(n))),
    "deep PNG": (Extra.DEPTH, lambda n: deep_png(deep(n))),
    "deep grey": (Extra.DEPTH, lambda n: encode(deep(n)[..., 0], "PNG")),
    "transparency": (Extra.TRANSPARENCY, lambda n: cut_out((0, 0, 40 + 40 * n, 40))),
    **{
        f"caption in {format}": (
            Extra.METADATA,
            lambda n, format=format: encode(picture(), format, exif=exif({270: NAMES[n]})),
        )
        for format in ("JPEG", "PNG", "WEBP", "AVIF", "TIFF")
    },
    "GPS": (Extra.METADATA, lambda n: encode(picture(), exif=exif(gps={2: (48.0, 8.0, 1.5 + n)}))),
    "date": (Extra.TIME_TAKEN, lambda n: encode(picture(), exif=exif(camera={36867: f"201{n}"}))),
    "XMP": (Extra.METADATA, lambda n: encode(picture(), xmp=xmp(f'xmp:Rating="{n}"'))),
    "IPTC": (Extra.METADATA, lambda n: with_iptc(NAMES[n].encode())),
    "comment": (Extra.METADATA, lambda n: encode(picture(), comment=NAMES[n])),
    "GIF comment": (Extra.METADATA, lambda n: encode(picture(), "GIF", comment=NAMES[n])),
    "PNG text": (Extra.METADATA, lambda n: with_text("parameters", NAMES[n])),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MORE)
def test_each_of_two_files_holds_what_the_other_lacks(name):
    kind, make = MORE[name]
    one, other, bare = make(0), make(1), encode(picture(), "BMP")
    assert lacking(one, other) == lacking(other, one) == lacking(bare, one) == {kind}
    assert not lacking(one, bare)


@pytest.mark.slow
@pytest.mark.parametrize(
    "format", ["JPEG", "PNG", "WEBP", "AVIF", "TIFF", "GIF", "BMP", "JPEG2000"]
)
def test_what_any_save_writes_does_not_count(format):
    data = encode(
        picture().convert("RGBA" if format == "PNG" else "RGB"),
        format,
        dpi=(300, 300),
        exif=exif({274: 1, 305: "An editor"}, {40962: 300, 36864: b"0232"}),
        xmp=xmp('xmp:CreatorTool="An editor"'),
        comment="CREATOR: gd-jpeg v1.0, quality = 80",
        icc_profile=ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(),
    )
    assert not held_in(data + bytes(100))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format", "mode", "options"),
    [("PNG", "P", {}), ("WEBP", "RGBA", {"lossless": True})]
    + [(format, "RGBA", {}) for format in ("WEBP", "AVIF", "TIFF", "GIF")],
)
def test_transparency_is_seen_in_each_format(format, mode, options):
    image = Image.open(io.BytesIO(cut_out((0, 0, 80, 80)))).convert(mode)
    assert {each.kind for each in held_in(encode(image, format, **options))} == {Extra.TRANSPARENCY}


def test_the_same_things_are_known_in_another_form():
    fields = {271: "Maker"}, {33434: 0.004, 34855: 200}, {2: (48.0, 8.0, 1.5)}
    one = encode(picture(), exif=exif(*fields), xmp=xmp('xmp:Rating="4"'))
    rating = xmp(elements="<xmp:Rating>4</xmp:Rating>")
    other = encode(picture(), "WEBP", exif=exif(*fields, endian="<"), xmp=rating)
    assert len(held_in(one)) == 5
    assert held_in(one) == held_in(other)
    assert held_in(tiff(deep(0), compression="zlib")) == held_in(deep_png(deep(0)))


@pytest.mark.slow
def test_what_is_not_inspected_exists_nowhere_else(monkeypatch):
    monkeypatch.setattr(holdings, "MOST_FRAMES", 2)
    one, other = (moving("GIF", "coffee", "temple", last) for last in ("coffee", "astronaut"))
    assert Extra.FRAMES in lacking(one, other) & lacking(other, one)
    one, other = (encode(picture(), exif=b"Exif\0\0II*\0\xff\xff" + end) for end in (b"a", b"b"))
    assert lacking(one, other) == {Extra.UNKNOWN}


def dropped(folder, files, **options):
    write_files(folder / "in", files)
    photograde.curate(folder / "in", model="piqe", out=folder / "t.csv", **options)
    rows = read_table(folder / "t.csv").items()
    return {path: (row["duplicate_of"], row["detail"]) for path, row in rows if row["reason"]}


@pytest.mark.slow
@pytest.mark.parametrize("match", ["copies", "edits", "shots"])
def test_the_fuller_file_stays(tmp_path, match):
    temple = picture("temple")
    files = {
        "a.gif": moving("GIF", "astronaut", "coffee", "temple"),
        "a short.gif": moving("GIF", "astronaut", "coffee"),
        "a still.png": encode(Image.open(io.BytesIO(moving("GIF", "astronaut"))), "PNG"),
        "a other.gif": moving("GIF", "astronaut", "temple"),
        "b.bmp": encode(picture(), "BMP"),
        "b deep.tif": tiff(deep(0)),
        "c.jpg": encode(temple, quality=90),
        "c here.jpg": encode(temple, quality=90, comment="here"),
        "c there.jpg": encode(temple, quality=90, comment="there"),
        "c small.jpg": encode(temple.reduce(2), comment="a caption of its own"),
        "c small here.jpg": encode(temple.reduce(2), comment="here"),
    }
    found = dropped(tmp_path, files, match=match)
    assert {path: detail for path, (_, detail) in found.items()} == {
        "a short.gif": "lacks frames or pages of the kept photo",
        "a still.png": "lacks frames or pages of the kept photo",
        "b.bmp": "has fewer bits a pixel than the kept photo",
        "c.jpg": "lacks metadata of the kept photo",
        "c small here.jpg": "smaller than the kept photo",
    }
    assert (found["a short.gif"][0], found["c small here.jpg"][0]) == ("a.gif", "c here.jpg")


@pytest.mark.slow
def test_smaller_copies_of_animations_and_cut_outs_give_way(tmp_path):
    files = {
        "a.webp": moving("WEBP", "temple", "coffee", quality=90),
        "a small.webp": moving("WEBP", "temple", "coffee", size=(150, 100), quality=90),
        "a other.webp": moving("WEBP", "temple", "astronaut", size=(150, 100), quality=90),
        "b.png": cut_out((0, 0, 80, 80)),
        "b small.png": cut_out((0, 0, 80, 80), (150, 100)),
    }
    assert set(dropped(tmp_path, files, dedupe=True)) == {"a small.webp", "b small.png"}


@pytest.mark.slow
@pytest.mark.parametrize("match", ["edits", "shots"])
def test_an_edit_with_more_frames_stays(tmp_path, match):
    whole = picture(size=(600, 400))
    grey = whole.convert("L")
    stack = encode(grey, "TIFF", save_all=True, append_images=[picture("temple")])
    files = {"a.bmp": encode(whole, "BMP"), "stack.tif": stack}
    assert not dropped(tmp_path, files, match=match)
    assert set(dropped(tmp_path, {"stack.tif": encode(grey, "TIFF")}, match=match)) == {"stack.tif"}


@pytest.mark.slow
def test_an_edit_with_a_caption_of_its_own_stays(tmp_path):
    whole = picture(size=(600, 400))
    files = {"a.bmp": encode(whole, "BMP"), "b.jpg": encode(whole.convert("L"), comment="Ours")}
    assert not dropped(tmp_path, files, match="edits")


@pytest.mark.slow
def test_shots_may_differ_in_their_metadata(tmp_path):
    scene = picture("temple", (700, 470))
    files = {
        f"{n}.jpg": encode(
            scene.rotate(3 * n, Image.Resampling.BICUBIC).crop(
                (30 + 30 * n, 30, 630 + 30 * n, 430)
            ),
            exif=exif(camera={36867: f"2020:01:01 10:00:0{n}"}),
        )
        for n in (0, 1)
    }
    assert len(dropped(tmp_path, files, match="shots")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("match", ["copies", "shots"])
def test_an_animation_is_seen_only_if_all_its_frames_are(tmp_path, match):
    write_files(tmp_path / "other", {"a.png": moving("PNG", "coffee", "temple")})
    files = {
        "still.jpg": encode(picture(), quality=90, comment="Metadata hides no leak"),
        "small.png": moving("PNG", "coffee", "temple", size=(150, 100)),
        "different.png": moving("PNG", "coffee", "astronaut"),
        "longer.png": moving("PNG", "coffee", "temple", "astronaut"),
    }
    found = dropped(tmp_path, files, against=tmp_path / "other", match=match)
    assert set(found) == {"still.jpg", "small.png"}
