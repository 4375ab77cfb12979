"""MS-SSIM: how like its original a picture looks, up to 1.

Wang, Simoncelli and Bovik, "Multiscale structural similarity for image quality assessment", 2003.
"""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.transform import downscale_local_mean

from photograde.images.picture import Pixels
from photograde.models.predictors.svr import Floats

_EXPONENTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_RADIUS = 5
_C1, _C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2


def ms_ssim(original: Pixels, other: Pixels) -> float:
    """Compares luminance. Each side needs 176 pixels."""
    pair = np.array([Image.fromarray(each).convert("F") for each in (original, other)], np.float64)
    terms = []
    for scale in range(1, len(_EXPONENTS) + 1):
        brightness, structure = similarity_maps(*pair)
        terms.append(np.mean(structure * brightness if scale == len(_EXPONENTS) else structure))
        rows, columns = (side // 2 * 2 for side in pair.shape[1:])
        pair = downscale_local_mean(pair[:, :rows, :columns], (1, 2, 2))
    return float(np.prod(np.maximum(terms, 0) ** _EXPONENTS))


def similarity_maps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """SSIM's two factors, which scikit-image gives only as their product."""
    moments = np.array([x, y, x * x + y * y, x * y])
    local = ndimage.gaussian_filter(moments, 1.5, radius=_RADIUS, axes=(1, 2))
    mean_x, mean_y, squares, products = local[:, _RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    cross, power = mean_x * mean_y, mean_x**2 + mean_y**2
    return (2 * cross + _C1) / (power + _C1), (2 * (products - cross) + _C2) / (
        squares - power + _C2
    )
