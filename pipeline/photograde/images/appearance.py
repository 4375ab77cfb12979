"""Pixels as a file holds them, to the picture that a person sees."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from PIL import Image

from photograde.errors import ImageError, Status
from photograde.images.borders import border_widths, is_gap
from photograde.images.colour import conversion, flatten
from photograde.images.formats.base import FullSize, StoredPixels
from photograde.images.forms import Raster, as_image, mode_of, size_of
from photograde.images.picture import NO_FRAME, STRIP_PLACES, Frame, Picture, Pixels, strip_tops
from photograde.images.sizes import to_size

MIN_SIDE = 32
_STRIP_TRIES, _STRIP_STEP, _MOST_CLIPPED = 3, 0.03, 0.04
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def upright(image: Image.Image, orientation: int) -> Image.Image:
    return image.transpose(_TURNS[orientation]) if orientation in _TURNS else image


def _upright_pixels(image: Raster, orientation: int) -> Pixels:
    return np.asarray(upright(as_image(image), orientation) if orientation in _TURNS else image)


def _is_blank(pixels: Pixels) -> bool:
    """The middle row spares nearly every photo the full comparison, padded or not."""
    flat_row = pixels[0, 0].tobytes() * pixels.shape[1]
    return all(row.tobytes() == flat_row for row in chain([pixels[len(pixels) // 2]], pixels))


def to_picture(stored: StoredPixels, size: int | None) -> Picture:
    whole = stored.stands_for or stored.native
    width, height = whole[::-1] if stored.orientation in (5, 6, 7, 8) else whole
    if min(width, height) < MIN_SIDE:
        detail = f"{width} x {height} pixels; each side needs {MIN_SIDE}"
        raise ImageError(Status.TOO_SMALL, detail, (width, height))
    image = flat = flatten(stored.image)
    to_srgb = conversion(mode_of(image), stored.profile)
    if to_srgb and not to_srgb.can_wait:
        image = to_srgb.apply(as_image(image))
    image = to_size(image, stored.native, size)
    if to_srgb and to_srgb.can_wait:
        image = to_srgb.apply(as_image(image))
    pixels = _upright_pixels(image, stored.orientation)
    if _is_blank(pixels):
        raise ImageError(Status.BLANK, "one flat colour", (width, height))
    original = _StoredOriginal(replace(stored, image=flat), size)
    return Picture(pixels, width, height, original=original, note=stored.note)


def _unclipped_strip(file: FullSize, place: float, rows: int) -> Pixels:
    """A strip's levels can be so far off as to clip. Its neighbour's are off otherwise."""
    tried: dict[float, Pixels] = {}
    for step in range(_STRIP_TRIES):
        strip = file.strip(place + step * _STRIP_STEP, rows)
        sample = strip[::8, ::8]
        tried[np.count_nonzero((sample == 0) | (sample == 255)) / sample.size] = strip
        if min(tried) < _MOST_CLIPPED:
            break
    return tried[min(tried)]


@dataclass
class _StoredOriginal:
    stored: StoredPixels
    size: int | None
    is_searched: bool = False
    inner: Picture | None = None

    def inside_frame(self, picture: Picture) -> Picture:
        if not self.is_searched and picture.frame is NO_FRAME:
            self.is_searched = True
            # Only a picture that shows a border is worth looking at in full.
            if any(border_widths(picture.pixels)):
                self.inner = self._cut_out()
        return self.inner or picture

    def _cut_out(self) -> Picture | None:
        stored = self.stored
        image = stored.full_size.whole() if stored.full_size else stored.image
        pixels = _upright_pixels(image, stored.orientation)
        left, top, right, bottom = widths = border_widths(pixels)
        if not any(widths):
            return None
        width, height = size_of(pixels)
        inner: Raster = np.ascontiguousarray(pixels[top : height - bottom, left : width - right])
        if mode_of(image) == "CMYK":
            inner = Image.frombytes("CMYK", size_of(inner), inner.tobytes())
        try:
            picture = to_picture(
                StoredPixels(inner, size_of(inner), profile=stored.profile), self.size
            )
        except ImageError:  # One plain colour inside another.
            return None
        left, top, right, bottom = np.divide(widths, 2 * (width, height)).tolist()
        return replace(picture, frame=Frame(left, top, right, bottom, is_gap(pixels, widths)))

    def strips(self, rows: int) -> list[Pixels]:
        """Grey strips of the file's own pixels, lying whichever way up it holds them."""
        stored = self.stored
        if stored.full_size:
            return [_unclipped_strip(stored.full_size, place, rows) for place in STRIP_PLACES]
        image, (width, height) = stored.image, size_of(stored.image)
        strips = (
            as_image(image[top : top + rows])
            if isinstance(image, np.ndarray)
            else image.crop((0, top, width, min(top + rows, height)))
            for top in strip_tops(height, rows)
        )
        return [np.asarray(strip.convert("L")) for strip in strips]
