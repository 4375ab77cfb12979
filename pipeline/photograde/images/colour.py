"""Any of Pillow's modes, in any colour space, to opaque 8-bit sRGB."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from PIL import Image, ImageCms

from photograde.images.depth import to_bytes
from photograde.images.forms import Raster

# The many editions of the sRGB profile differ by this many levels.
_SAME_AS_SRGB = 3
# Within this many levels of sRGB's tone curve, resizing and converting can swap places.
_SIMILAR_CURVE = 12
_SPACES = {"L": b"GRAY", "RGB": b"RGB ", "CMYK": b"CMYK"}


@dataclass(frozen=True)
class Conversion:
    apply: Callable[[Image.Image], Image.Image]
    # Whether it may be left until the picture is small.
    can_wait: bool = False


def flatten(image: Raster) -> Raster:
    """An L, RGB or CMYK image, with whatever was transparent laid on white."""
    if isinstance(image, np.ndarray):
        return image
    if image.mode[0] in "IF":
        samples = np.asarray(image)
        grey = to_bytes(samples)
        if isinstance(hidden := image.info.get("transparency"), int):
            grey[samples == hidden] = 255
        return Image.fromarray(grey)
    opaque = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    if image.has_transparency_data:
        if image.mode != opaque + "A":
            image = image.convert(opaque + "A")
        white = Image.new(opaque, image.size, "white")
        white.paste(image, mask=image)
        return white
    return image if image.mode in _SPACES else image.convert(opaque)


def conversion(mode: str, profile: bytes | None) -> Conversion | None:
    """How to reach sRGB, or None if already there. A profile that cannot be used is ignored."""
    if profile and profile[16:20] == _SPACES[mode] and (found := _from_profile(mode, profile)):
        return found
    return Conversion(lambda image: image.convert("RGB")) if mode == "CMYK" else None


@lru_cache(maxsize=16)
def _from_profile(mode: str, profile: bytes) -> Conversion | None:
    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        # Without its one-pixel cache, threads can share a transform.
        flags = ImageCms.Flags.NOCACHE | (ImageCms.Flags.NOOPTIMIZE if mode == "L" else 0)
        srgb = ImageCms.createProfile("sRGB")
        transform = ImageCms.buildTransform(source, srgb, mode, "RGB", flags=ImageCms.Flags(flags))
    except (OSError, ValueError, ImageCms.PyCMSError):
        return None

    def apply(image: Image.Image) -> Image.Image:
        # Not `transform.apply`, which serialises the shared profile each time.
        result = Image.new("RGB", image.size, None)
        transform.transform.apply(image.getim(), result.getim())
        return result

    if mode == "CMYK":
        return Conversion(apply)
    ramp = np.arange(256, dtype=np.uint8)
    curve = np.asarray(apply(Image.fromarray(ramp[None]).convert(mode)))[0, :, 1].astype(int)
    if curve[-1] - curve[0] < 128:  # Damaged: black and white come out alike.
        return None
    bend = np.abs(curve - ramp).max()
    if mode == "L":
        table = curve.tolist()
        return Conversion(lambda image: image.point(table)) if bend > _SAME_AS_SRGB else None
    # Pure colours are left out: there the rounding in a profile's matrix is worth many levels.
    colours = np.stack(np.meshgrid(*[ramp[48::40]] * 3), axis=-1).reshape(1, -1, 3)
    shift = np.abs(np.asarray(apply(Image.fromarray(colours))).astype(int) - colours).max()
    if max(bend, shift) <= _SAME_AS_SRGB:
        return None
    return Conversion(apply, can_wait=bool(bend <= _SIMILAR_CURVE))
