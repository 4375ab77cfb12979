"""Renders again the few files whose top 8 bits are not the picture: HDR, and narrow values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from photograde.images.depth import rescale, to_bytes
from photograde.images.formats.base import StoredPixels
from photograde.images.forms import as_image
from photograde.images.hdr import CURVES, Coding, tone_mapped
from photograde.images.narrow import FULL, THERMAL, span_of_values

# Decodes at full depth: grey or RGB, and then any alpha.
Samples = Callable[[], NDArray[Any]]


def in_sdr(stored: StoredPixels, samples: NDArray[Any], coding: Coding) -> StoredPixels:
    colours, alpha = _apart(samples)
    image = _joined(tone_mapped(colours, coding), to_bytes(alpha))
    note = f"HDR in {CURVES[coding.curve]} was tone-mapped"
    return replace(stored, image=image, profile=None, note=note)


def may_be_narrow(stored: StoredPixels, declared: int | None = None) -> bool:
    """By a glance at the top bytes, which spares an ordinary photo a second decoding."""
    glance = np.asarray(as_image(stored.image).resize((32, 32), Image.Resampling.NEAREST))
    colours = _apart(glance if glance.itemsize == 1 else to_bytes(glance))[0]
    low, high = np.sort(colours, axis=None)[[2, -3]].tolist()
    most = declared if declared and declared < FULL else 2**14
    return bool(high <= most >> 8 or high - low <= THERMAL >> 8)


def widened(
    stored: StoredPixels, samples: Samples, declared: int | None = None, is_finished: bool = False
) -> StoredPixels:
    """For 16-bit samples. The last two are as for `span_of_values`."""
    if not may_be_narrow(stored, declared):
        return stored
    colours, alpha = _apart(samples())
    black, white, note = span_of_values(colours, declared, is_finished or bool(stored.profile))
    if (black, white) == (0, FULL):
        return replace(stored, note=note)
    alpha = rescale(alpha, 0, white if alpha.max(initial=0) <= white else FULL)
    return replace(stored, image=_joined(rescale(colours, black, white), alpha), note=note)


def both_bytes(high: Image.Image, low: Image.Image) -> NDArray[np.uint16]:
    """Of 16-bit colour, Pillow keeps one byte. Told of the other byte order, it keeps the other."""
    samples = np.asarray(high).astype(np.uint16)
    samples <<= 8
    samples |= np.asarray(low)
    return samples


def _apart(samples: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    samples = np.atleast_3d(samples)
    colours = 3 if samples.shape[2] >= 3 else 1
    return samples[..., :colours], samples[..., colours : colours + 1]


def _joined(colours: NDArray[Any], alpha: NDArray[Any]) -> Image.Image:
    pixels = np.dstack([colours, alpha]) if alpha.size else colours
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
