"""Good photos that scikit-image and scikit-learn install, so that no network is needed."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image

from photograde.images.picture import Pixels

_FILES = {
    "astronaut": ("skimage", "data/astronaut.png"),
    "coffee": ("skimage", "data/coffee.png"),
    "cat": ("skimage", "data/chelsea.png"),
    "rocket": ("skimage", "data/rocket.jpg"),
    "temple": ("sklearn", "datasets/images/china.jpg"),
    "flower": ("sklearn", "datasets/images/flower.jpg"),
}


def sample_photos() -> dict[str, Pixels]:
    photos = {}
    for name, (package, file) in _FILES.items():
        # Found by path: the packages' own loaders download what is absent.
        spec = find_spec(package)
        if spec and spec.origin and (path := Path(spec.origin).parent / file).exists():
            with Image.open(path) as image:
                photos[name] = np.asarray(image.convert("RGB"))
    return photos
