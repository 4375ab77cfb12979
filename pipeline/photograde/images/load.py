"""The forms in which Python callers hand over one image."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from photograde.errors import PhotogradeError
from photograde.images.decode import decode, from_pillow
from photograde.images.picture import Picture

ImageLike = str | os.PathLike[str] | bytes | Image.Image | NDArray[Any]


def load(image: ImageLike, size: int | None) -> Picture:
    if isinstance(image, str | os.PathLike):
        try:
            return decode(Path(image).read_bytes(), size)
        except OSError as error:
            raise PhotogradeError(f"Cannot read {image}: {error.strerror}.") from None
    if isinstance(image, bytes):
        return decode(image, size)
    if isinstance(image, np.ndarray):
        if image.dtype != np.uint8:
            raise PhotogradeError(f"The array holds {image.dtype}. Convert it to uint8.")
        image = Image.fromarray(image)
    return from_pillow(image, size, image.size)
