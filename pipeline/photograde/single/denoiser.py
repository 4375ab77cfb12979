"""Blind denoising: BRISQUE features choose the strength of scikit-image's non-local means.

Mittal, Moorthy and Bovik, "No-Reference Image Quality Assessment in the Spatial Domain", IEEE
Transactions on Image Processing 21(12), 2012, section V, which drives BM3D in the same way.
"""

import io
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from PIL import Image
from skimage.restoration import denoise_nl_means

from photograde.errors import ImageError, PhotogradeError, Status
from photograde.features import feature_set
from photograde.features.base import Stack
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.images.inputs import load
from photograde.images.picture import Picture, Pixels
from photograde.models.library import bundled_model
from photograde.single.files import output_for, read_photo

MODEL_NAME = "denoiser/strength"
# The model reads squares of this side, the smallest that MS-SSIM can judge in training.
WINDOW = 176
# The model predicts asinh(strength / KNEE): errors count in levels below this, in ratios above.
KNEE = 4.0
_WINDOWS_ACROSS = 8
_WEAKEST = 1.0

_PATCH_SIZE = 5
_PATCH_DISTANCE = 6
# scikit-image's documented h for a known sigma, in fast mode.
_H_PER_SIGMA = 0.8
_TILE = 512
_MARGIN = _PATCH_DISTANCE + _PATCH_SIZE
_MOST_THREADS = 8

_JPEG = {"format": "JPEG", "quality": 95, "subsampling": 0}
_TIFF = {"format": "TIFF", "compression": "tiff_adobe_deflate"}
_ENCODINGS: dict[str, dict[str, Any]] = {
    ".png": {"format": "PNG", "compress_level": 3},
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": {"format": "WEBP", "quality": 95},
    ".avif": {"format": "AVIF", "quality": 95, "subsampling": "4:4:4"},
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".bmp": {"format": "BMP"},
}
_CURES = {
    Status.BLANK: "It has no noise to remove; use it as it is",
    Status.TOO_SMALL: "Give a larger photo",
    Status.TOO_LARGE: "Crop or reduce it first",
}


@dataclass(frozen=True)
class Denoised:
    source: str
    out: str
    strength: float
    width: int
    height: int
    # How the source's pixels became the 8-bit sRGB that is written, if there was a choice.
    detail: str | None = None


def denoise_file(source: Place, out: Place, options: Options | None = None) -> Denoised:
    """Write a denoised, upright copy of a photo, in the format that `out`'s extension names."""
    origin = Location.parse(source, options)
    target = output_for(origin, out, options)
    encoding = _encoding_for(out, target)
    try:
        picture = load(read_photo(source, options), None)
    except ImageError as error:
        cure = _CURES.get(error.status, "Give a whole photo, such as a JPEG or a PNG")
        raise PhotogradeError(f"Cannot denoise {origin} ({error}). {cure}.") from None

    strength = predict_strength(picture.pixels)
    encoded = io.BytesIO()
    result = Image.fromarray(non_local_means(picture.pixels, strength))
    try:
        result.save(encoded, **encoding)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise PhotogradeError(
            f"Cannot encode {target} as {encoding['format']} ({error}). End OUT with .png."
        ) from None
    with explained("write", target):
        target.write(encoded.getvalue())
    return Denoised(origin.url, target.url, strength, picture.width, picture.height, picture.note)


def predict_strength(pixels: Pixels) -> float:
    """The sigma, in grey levels, that should give the best MS-SSIM. 0 for a clean photo."""
    corners = product(*map(_window_starts, pixels.shape[:2]))
    windows = (pixels[top : top + WINDOW, left : left + WINDOW] for top, left in corners)
    measured = [stacks for each in windows if (stacks := measure_window(each)) is not None]
    if not measured:
        return 0.0
    predictions = bundled_model(MODEL_NAME).predict(list(np.stack(measured, axis=1)))
    # The median keeps a patch of gravel or of burnt-out sky from deciding for the whole photo.
    strength = KNEE * float(np.sinh(np.median(predictions)))
    return round(strength, 2) if strength >= _WEAKEST else 0.0


def measure_window(pixels: Pixels) -> Stack | None:
    """BRISQUE of the luminance, and its mean over the channels. None if there is no texture.

    Luminance averages away some of the noise that differs between channels, so it alone cannot
    tell how much the denoiser will meet.
    """
    compute = feature_set("brisque").compute
    luminance = compute(Picture.of(pixels))
    channels = [luminance]
    if pixels.ndim == 3:
        channels = [compute(Picture.of(pixels[..., index])) for index in range(3)]
    textured = [stack for stack in channels if np.isfinite(stack).all()]
    if not textured or not np.isfinite(luminance).all():
        return None
    return np.stack([luminance, np.mean(textured, axis=0)])


def non_local_means(pixels: Pixels, sigma: float, h_per_sigma: float = _H_PER_SIGMA) -> Pixels:
    """Denoise as for white noise of `sigma` grey levels, in tiles so that memory stays small."""
    if sigma == 0:
        return pixels
    result = np.empty_like(pixels)

    def fill(corner: tuple[int, ...]) -> None:
        top, left = corner
        above, before = min(top, _MARGIN), min(left, _MARGIN)
        reach = _TILE + _MARGIN
        tile = pixels[top - above : top + reach, left - before : left + reach]
        smooth = denoise_nl_means(
            tile.astype(np.float64),
            _PATCH_SIZE,
            _PATCH_DISTANCE,
            h=h_per_sigma * sigma,
            sigma=sigma,
            preserve_range=True,
            channel_axis=-1 if pixels.ndim == 3 else None,
        )
        inner = smooth[above : above + _TILE, before : before + _TILE]
        result[top : top + _TILE, left : left + _TILE] = np.rint(inner).clip(0, 255)

    corners = product(*(range(0, side, _TILE) for side in pixels.shape[:2]))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        list(pool.map(fill, corners))
    return result


def _window_starts(side: int) -> list[int]:
    count = min(_WINDOWS_ACROSS, -(-side // WINDOW))
    return [round(start) for start in np.linspace(0, max(0, side - WINDOW), count)]


def _encoding_for(out: Place, target: Location) -> dict[str, Any]:
    # A local target has had its links resolved; the name that the user typed decides.
    name = os.fspath(out) if target.is_local else target.name
    if (suffix := PurePosixPath(name).suffix.lower()) not in _ENCODINGS:
        raise PhotogradeError(
            f"The extension of {name} names no format that can be written. "
            f"End OUT with one of: {', '.join(_ENCODINGS)}."
        )
    return _ENCODINGS[suffix]
