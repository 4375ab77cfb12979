"""PQ and HLG to sRGB, by ITU-R BT.2100, with the reference white of BT.2408."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Pixels

# The codes are those of ITU-T H.273.
_PQ, _HLG = 16, 18
CURVES = {_PQ: "PQ", _HLG: "HLG"}
# From BT.2020 and Display P3.
_TO_SRGB = {
    9: [[1.6605, -0.5876, -0.0729], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1188]],
    12: [[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0982]],
}
_LUMINANCE = np.array([0.2627, 0.678, 0.0593], np.float32)
_WHITE_NITS = 203
# A picture that peaks near 100 nits was graded with that as its white. A dimmer one is dark.
_WHITE_BY_PEAK = (0.1, 0.25, 0.52, 0.75), (1, 100 / _WHITE_NITS, 100 / _WHITE_NITS, 1)
# Light under this share of white is left as it is.
_KNEE = 0.6
_CICP_TAG = re.compile(rb"cicp\0{4}(..)", re.DOTALL)


class Coding(NamedTuple):
    primaries: int
    curve: int


def hdr_coding(primaries: int = 0, curve: int = 0, profile: bytes | None = None) -> Coding | None:
    """None for SDR. A profile's `cicp` tag speaks only if the file's own code does not."""
    if curve in (0, 2) and (tag := _CICP_TAG.search(profile or b"")):
        primaries, curve = tag[1]
    return Coding(primaries, curve) if curve in CURVES else None


def tone_mapped(samples: NDArray[Any], coding: Coding) -> Pixels:
    """Unsigned samples with one or three channels. A photo with no highlights is not compressed."""
    table = _linear(np.linspace(0, 1, 256**samples.itemsize), coding.curve).astype(np.float32)
    step = max(1, min(samples.shape[:2]) // 256)
    peak = np.quantile(_light(table[samples[::step, ::step]], coding).max(axis=2), 0.999)
    white = float(np.interp(peak, *_WHITE_BY_PEAK))
    reach = max(1, (float(peak) / white - _KNEE) / (1 - _KNEE))
    ramp = np.linspace(0, 1, 2**16)
    encoded = np.where(ramp < 0.0031308, 12.92 * ramp, 1.055 * ramp ** (1 / 2.4) - 0.055)
    srgb, pixels = np.rint(255 * encoded).astype(np.uint8), np.empty(samples.shape, np.uint8)
    for top in range(0, len(samples), 64):
        light = _light(table[samples[top : top + 64]], coding) / white
        # Reinhard's curve, from the knee to the peak. One gain for all channels keeps the hue.
        most = np.maximum.reduce([*np.moveaxis(light, 2, 0)]).clip(_KNEE)[..., None]
        over = (most - _KNEE) / (1 - _KNEE)
        light *= (_KNEE + (1 - _KNEE) * over * (1 + over / reach**2) / (1 + over)) / most
        pixels[top : top + 64] = srgb[(light.clip(0, 1) * 65535 + 0.5).astype(np.uint16)]
    return pixels


def _linear(signal: NDArray[np.float64], curve: int) -> NDArray[np.float64]:
    if curve == _HLG:
        upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        return np.asarray(np.where(signal <= 0.5, signal**2 / 3, upper))
    root = signal ** (1 / 78.84375)
    return np.asarray(((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** 6.277395)


def _light(linear: NDArray[Any], coding: Coding) -> NDArray[Any]:
    """In sRGB's primaries, with reference white at 1."""
    is_colour = linear.shape[2] == 3
    if coding.curve == _HLG:  # The scene's light, as a display of 1000 nits shows it.
        linear *= 1000 * ((linear @ _LUMINANCE)[..., None] if is_colour else linear) ** 0.2
    else:
        linear *= 10_000
    if is_colour and coding.primaries in _TO_SRGB:
        linear = linear @ np.array(_TO_SRGB[coding.primaries], np.float32).T
    linear /= _WHITE_NITS
    return linear
