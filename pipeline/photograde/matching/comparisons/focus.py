"""Which of two shots is the sharper at full size.

One is sharper if it shows the other's own fine detail more strongly. Noise and the marks of
compression are not shared between shots, so they cannot count as detail.
"""

from itertools import islice

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageChops, ImageFilter
from scipy import fft

from photograde.matching.comparisons.alignment import Warp, at_one_scale

_Spectrum = NDArray[np.complex64]

# So many squares of this side are compared, where each shot has the most fine detail.
_PLACES, _SIDE = 7, 128
# In cycles a pixel. The coarse band gives the contrast, which exposure changes.
_COARSE, _FINE = (0.01, 0.04), ((0.05, 0.1), (0.1, 0.16), (0.16, 0.25))
# Frames in equal focus reach 1.01, and a blur of one pixel gives about 1.5.
_SHARPER = 1.04
# Shifts are found to a fraction of a pixel.
_STEPS = 3
_WINDOW = np.outer(*[np.hanning(_SIDE).astype(np.float32)] * 2)
_RADII = fft.fftshift(np.hypot(*np.meshgrid(*[fft.fftfreq(_SIDE)] * 2)))


def softer_one(first: Image.Image, second: Image.Image, warp: Warp) -> int | None:
    """Of two greys. None if neither is the sharper, or if each is in a place of its own."""
    one, other, pixels = at_one_scale(first, second, warp)
    leads = _lead(one, other, pixels), _lead(other, one, np.linalg.inv(pixels))
    return None if (leads[0] > _SHARPER) == (leads[1] > _SHARPER) else int(leads[0] > _SHARPER)


def _lead(own: Image.Image, other: Image.Image, pixels: Warp) -> float:
    half = own.reduce(2)
    fine = ImageChops.difference(half, half.filter(ImageFilter.BoxBlur(1)))
    detail = np.asarray(fine.convert("F").reduce(_SIDE // 2))
    detail = detail[: own.height // _SIDE, : own.width // _SIDE]
    rows, columns = np.unravel_index(np.argsort(-detail, axis=None), detail.shape)
    corners = zip(_SIDE * columns, _SIDE * rows, strict=True)
    gains = list(islice(filter(None, (_gain(own, other, pixels, *at) for at in corners)), _PLACES))
    return float(np.median(gains or [0]))


def _gain(own: Image.Image, other: Image.Image, pixels: Warp, left: int, top: int) -> float | None:
    """How many times as strongly a square shows the other's detail. None if out of its view."""

    def spectrum(square: Image.Image) -> _Spectrum:
        levels = np.asarray(square, np.float32)
        return np.asarray(fft.fftshift(fft.fft2((levels - levels.mean()) * _WINDOW)))

    ours = spectrum(own.crop((left, top, left + _SIDE, top + _SIDE)))
    corner = np.array([left, top], float)
    # Near things and moving ones lie apart from where the whole picture's warp puts them.
    for _ in range(2):
        place = pixels @ [[1, 0, corner[0]], [0, 1, corner[1]], [0, 0, 1]]
        ends = (place @ [[8, _SIDE - 8], [8, _SIDE - 8], [1, 1]])[:2].T
        if (ends < 0).any() or (ends > other.size).any():
            return None
        how = Image.Transform.AFFINE, place[:2].ravel().tolist(), Image.Resampling.BICUBIC
        theirs = spectrum(other.transform((_SIDE, _SIDE), *how))
        shared = ours * theirs.conj()
        fits = np.abs(fft.ifft2(shared * _RADII * (_FINE[0][1] > _RADII)))
        corner -= _SIDE * fft.fftfreq(_SIDE)[list(divmod(int(fits.argmax()), _SIDE))][::-1]

    def power(of: _Spectrum, band: tuple[float, float]) -> float:
        return float((np.abs(_within(of, band)) ** 2).sum()) + 1

    padded = (_STEPS * _SIDE,) * 2
    gain = max(
        np.abs(fft.ifft2(_within(shared, band), padded, norm="forward")).max() / power(theirs, band)
        for band in _FINE
    )
    return float(gain * np.sqrt(power(theirs, _COARSE) / power(ours, _COARSE)))


def _within(spectrum: _Spectrum, band: tuple[float, float]) -> _Spectrum:
    return np.where((band[0] <= _RADII) & (band[1] > _RADII), spectrum, 0)
