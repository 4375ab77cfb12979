"""Pixels as a file holds them, to the picture that a person sees."""

from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from photograde.errors import ImageError, Status
from photograde.images.borders import border_widths, is_gap
from photograde.images.colour import conversion, flatten
from photograde.images.formats.base import FullSize, Stored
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


def to_picture(stored: Stored, size: int | None) -> Picture:
    whole = stored.stands_for or stored.native
    width, height = whole[::-1] if stored.orientation in (5, 6, 7, 8) else whole
    if min(width, height) < MIN_SIDE:
        detail = f"{width} x {height} pixels; each side needs {MIN_SIDE}"
        raise ImageError(Status.TOO_SMALL, detail, (width, height))
    image = flat = flatten(stored.image)
    to_srgb = conversion(image.mode, stored.profile)
    if to_srgb and not to_srgb.can_wait:
        image = to_srgb.apply(image)
    image = to_size(image, stored.native, size)
    if to_srgb and to_srgb.can_wait:
        image = to_srgb.apply(image)
    pixels = np.asarray(upright(image, stored.orientation))
    # Looking at two pixels first spares nearly every photo the full comparison.
    if (pixels[0, 0] == pixels[-1, -1]).all() and (pixels == pixels[0, 0]).all():
        raise ImageError(Status.BLANK, "one flat colour", (width, height))
    original = _Original(replace(stored, image=flat), size)
    return Picture(pixels, width, height, original=original, note=stored.note)


def _unclipped_strip(file: FullSize, place: float, rows: int) -> Pixels:
    """A strip's levels can be so far off as to clip. Its neighbour's are off otherwise."""
    tried: dict[float, Pixels] = {}
    for step in range(_STRIP_TRIES):
        strip = np.asarray(file.strip(place + step * _STRIP_STEP, rows))
        sample = strip[::8, ::8]
        tried[np.count_nonzero((sample == 0) | (sample == 255)) / sample.size] = strip
        if min(tried) < _MOST_CLIPPED:
            break
    return tried[min(tried)]


@dataclass
class _Original:
    stored: Stored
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
        image = upright(image, stored.orientation)
        pixels = np.asarray(image)
        left, top, right, bottom = widths = border_widths(pixels)
        if not any(widths):
            return None
        inner = image.crop((left, top, image.width - right, image.height - bottom))
        try:
            picture = to_picture(Stored(inner, inner.size, profile=stored.profile), self.size)
        except ImageError:  # One plain colour inside another.
            return None
        left, top, right, bottom = np.divide(widths, 2 * image.size).tolist()
        return replace(picture, frame=Frame(left, top, right, bottom, is_gap(pixels, widths)))

    def strips(self, rows: int) -> list[Pixels]:
        """Grey strips of the file's own pixels, lying whichever way up it holds them."""
        stored = self.stored
        if stored.full_size:
            return [_unclipped_strip(stored.full_size, place, rows) for place in STRIP_PLACES]
        width, height = stored.image.size
        boxes = ((0, top, width, min(top + rows, height)) for top in strip_tops(height, rows))
        return [np.asarray(stored.image.crop(box).convert("L")) for box in boxes]
