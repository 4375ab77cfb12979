"""Narrow values in 16-bit files, and HDR."""

import io
import struct
import zlib

import numpy as np
import pillow_heif
import pytest
from PIL import Image

import photograde
from photograde.images.inputs import load
from photograde.matching.choice.contents import held_in
from photograde.matching.choice.holdings import Extra
from tests.images.files import PHOTO, distance, tiff
from tests.support.photos import encode

BRIGHT = np.rint(PHOTO * (255 / PHOTO.max())).astype(np.uint8)
GREY = BRIGHT.max(axis=2)
TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]])
PQ, HLG = 16, 18


def png(samples, **chunks):
    rows, columns, channels = np.atleast_3d(samples).shape
    header = struct.pack(">II5B", columns, rows, 16, (0, 4, 2, 6)[channels - 1], 0, 0, 0)
    body = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples), 1)
    parts = {"IHDR": header, **chunks, "IDAT": body, "IEND": b""}
    named = (kind.encode() + value for kind, value in parts.items())
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(each) - 4).to_bytes(4) + each + zlib.crc32(each).to_bytes(4) for each in named
    )


def scaled(pixels, white, noise=0):
    grain = np.random.default_rng(0).uniform(-noise, noise, pixels.shape)
    return np.rint((pixels + grain).clip(0, 255) / 255 * white).astype(np.uint16)


def signal(nits, curve):
    if curve == PQ:
        power = (nits / 10_000) ** 0.1593017578125
        coded = ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    else:
        luminance = (nits @ [0.2627, 0.678, 0.0593])[..., None].clip(1e-6) / 1000
        scene = nits / 1000 * luminance ** (-1 / 6)
        upper = 0.17883277 * np.log((12 * scene - 0.28466892).clip(1e-6)) + 0.55991073
        coded = np.where(scene <= 1 / 12, np.sqrt(3 * scene), upper)
    return np.rint(coded.clip(0, 1) * 65535).astype(np.uint16)


def nits_of(pixels, white=203):
    value = pixels / 255
    light = np.where(value < 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)
    return white * light @ TO_BT2020.T


def heic(samples, curve, quality=95):
    file = io.BytesIO()
    codes = {"color_primaries": 9, "transfer_characteristics": curve, "matrix_coefficients": 9}
    image = pillow_heif.from_bytes("RGB;16", samples.shape[1::-1], samples.tobytes())
    image.save(file, quality=quality, chroma=444, enc_params={"preset": "ultrafast"}, **codes)
    return file.getvalue()


def avif(samples, curve):
    data = encode((samples >> 8).astype(np.uint8), "AVIF", quality=100, subsampling="4:4:4")
    at = data.index(b"colrnclx") + 8
    return data[:at] + struct.pack(">HH", 9, curve) + data[at + 4 :]


def planar(samples):
    return tiff(samples.transpose(2, 0, 1), photometric="rgb", planarconfig=2, compression="zlib")


WRITERS = {
    "png": (BRIGHT, png),
    "png-grey": (GREY, png),
    "png-alpha": (BRIGHT, lambda s: png(np.dstack([s, np.full_like(s[..., 0], s.max())]))),
    "png-grey-alpha": (GREY, lambda s: png(np.dstack([s, np.full_like(s, 65535)]))),
    "tiff": (BRIGHT, lambda s: tiff(s, byteorder=">", rowsperstrip=8)),
    "tiff-deflate": (BRIGHT, lambda s: tiff(s, compression="zlib", predictor=True)),
    "tiff-planar": (BRIGHT, planar),
    "tiff-lzw": (GREY, lambda s: encode(s, "TIFF", compression="tiff_lzw")),
    "tiff-inverted": (~GREY, lambda s: tiff(s, photometric="miniswhite")),
    "jp2": (GREY, lambda s: encode(s, "JPEG2000")),
    "array": (BRIGHT, lambda s: s.transpose(2, 0, 1)),
    "pillow": (GREY, Image.fromarray),
}


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
@pytest.mark.parametrize("name", WRITERS)
def test_fewer_bits_look_like_their_twin(name, bits):
    twin, write = WRITERS[name]
    values = ~twin if name == "tiff-inverted" else twin
    picture = load(write(scaled(values, 2**bits - 1)), None)
    assert (np.atleast_3d(picture.pixels) == np.atleast_3d(twin)).all()
    assert picture.note is None if bits == 16 else f"{bits}-bit values" in picture.note


def test_a_dim_picture_is_scaled_by_what_its_file_declares():
    dim = scaled(GREY // 2, 4095, noise=0.4)
    for data in (png(dim, sBIT=b"\x0c"), tiff(dim, extratags=[(281, "H", 1, 4095)])):
        picture = load(data, None)
        assert distance(picture.pixels, GREY // 2) == 0
        assert "declares" in picture.note


@pytest.mark.parametrize("brightest", [4000, 4090, 9000, 16300])
def test_a_dark_photo_stays_dark(brightest):
    burnt = (GREY * 1.5).clip(0, 255)
    night = 255 * (GREY / 255) ** 8
    for data in (
        png(scaled(GREY, brightest)),
        png(scaled(burnt, brightest, noise=0.5)),
        png(scaled(night, brightest, noise=0.5)),
        png(scaled(GREY, brightest, noise=0.5), sRGB=b"\0"),
        png(scaled(GREY, brightest // 16, noise=0.5) << 4, sBIT=b"\x0c"),
        png(scaled(GREY, brightest // 257) * 257),
    ):
        assert load(data, None).pixels.max() <= brightest >> 8


def test_doubt_is_stated():
    unclipped = np.random.default_rng(0).triangular(0, 1500, 3900, (256, 256)).astype(np.uint16)
    assert "may instead be a dark" in load(unclipped, None).note
    assert "would fit 12 bits" in load(scaled(GREY, 3900), None).note


def test_a_thermal_range_is_stretched_in_spite_of_a_dead_pixel():
    twin = np.tile(GREY - GREY.min(), (2, 2))
    counts = 51400 + scaled(twin, 400)
    counts[0, 0] = 0
    picture = load(png(counts), None)
    assert np.corrcoef(picture.pixels.ravel(), twin.ravel())[0, 1] > 0.99
    assert picture.pixels.max() == 255
    assert "narrow range" in picture.note


def with_profile(samples, curve):
    return tiff(samples, iccprofile=bytes(128) + b"cicp\0\0\0\0" + bytes([9, curve, 0, 1]))


@pytest.mark.parametrize("curve", [PQ, HLG])
@pytest.mark.parametrize(
    "write", [heic, avif, with_profile, lambda s, curve: png(s, cICP=bytes([9, curve, 0, 1]))]
)
def test_hdr_looks_like_its_twin(write, curve):
    picture = load(write(signal(nits_of(BRIGHT), curve), curve), None)
    assert distance(picture.pixels, BRIGHT) < 4
    assert "tone-mapped" in picture.note


def test_hdr_graded_at_100_nits_is_not_dim_but_a_dark_one_is():
    def shown(white):
        return load(png(signal(nits_of(BRIGHT, white), PQ), cICP=bytes([9, PQ, 0, 1])), None).pixels

    assert distance(shown(100), BRIGHT) < 1
    assert shown(5).max() < 50


@pytest.mark.parametrize(("curve", "white"), [(PQ, 0.5807), (HLG, 0.75)])
def test_highlights_above_the_published_white_roll_off(curve, white):
    def shown(top):
        ramp = np.tile(np.linspace(0, top * 65535, 64).astype(np.uint16), (32, 1))
        return load(png(ramp, cICP=bytes([9, curve, 0, 1])), None).pixels[0]

    assert shown(white)[-1] >= 254 > shown(white)[-2]
    assert shown(1.3 * white)[49] < shown(1.3 * white)[55] < shown(1.3 * white)[-1] == 255


def test_hdr_is_held_even_in_8_bits_and_a_gain_map_is_not_hdr():
    data = avif(signal(nits_of(BRIGHT), PQ), PQ)
    assert Extra.DEPTH in {each.kind for each in held_in(data)}
    assert load(data.replace(b"Color", b"tmap_"), None).note is None


@pytest.mark.slow
def test_an_array_scores_as_its_twin():
    assert photograde.score(scaled(BRIGHT, 4095)) == photograde.score(BRIGHT)
    scores = photograde.grade([scaled(BRIGHT, 4095), BRIGHT])["score"]
    assert scores[0] == scores[1]
