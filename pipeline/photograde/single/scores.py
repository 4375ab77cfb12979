"""One image at a time, with no store and no cluster."""

from collections.abc import Sequence

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.piqe import Masks, block_masks
from photograde.features.view import SizeOption, View, choose_views
from photograde.filesystems.location import Place
from photograde.filesystems.model_files import open_model
from photograde.images.inputs import ImageLike, load
from photograde.models.model import Model


def measure(image: ImageLike, features: str, *, size: SizeOption = None) -> Stack:
    """One feature set's `(scale, feature)` array for a path, bytes, a Pillow image or an array.

    `size` is a short side in pixels, or "native"; the papers' sets are native unless told
    otherwise. Raises `ImageError` for an image that cannot be measured.
    """
    views = choose_views(features, size)
    if len(views) != 1:
        raise PhotogradeError("measure() takes one feature set. Call it once for each.")
    return measure_views(image, views)[0]


def score(image: ImageLike, model: Place = "default") -> float:
    """The score of a path, bytes, a Pillow image or an array.

    `default` runs from 0 to 100 and higher is better; for the papers' models lower is better.
    `model` may also be a model file. Raises `ImageError` for an image that cannot be scored.
    """
    return score_with(open_model(model), image)


def piqe_masks(image: ImageLike) -> Masks:
    """PIQE's `activity`, `artefacts` and `noise`: a boolean for each block of 16 x 16 pixels."""
    return block_masks(load(image, None))


def score_with(model: Model, image: ImageLike) -> float:
    return float(model.predict([stack[None] for stack in measure_views(image, model.views)])[0])


def measure_views(image: ImageLike, views: Sequence[View]) -> list[Stack]:
    pictures = {size: load(image, size) for size in {view.size for view in views}}
    return [view.measure(pictures[view.size]) for view in views]
