"""One image at a time, with no store and no cluster."""

import os
from collections.abc import Sequence

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.piqe import Masks, block_masks
from photograde.features.view import SizeOption, View, choose_views
from photograde.filesystems.location import Options, Place
from photograde.filesystems.model_files import open_model
from photograde.images.inputs import ImageLike, NamedBytes, load
from photograde.images.limits import DEFAULT_LIMITS
from photograde.measuring import measurement
from photograde.measuring.measurement import PLAIN_DECODER, Decoder, Specimen
from photograde.models.model import Model
from photograde.single.files import read_photo


def score(
    image: ImageLike, model: Place = "default", *, storage_options: Options | None = None
) -> float:
    """Score how good one photo looks.

    Parameters
    ----------
    image : str, path, bytes, PIL.Image.Image or ndarray
        A path, a URL such as ``s3://bucket/a.jpg``, a file's bytes, or pixels. A key is taken
        literally, never as a pattern. An array is (rows, columns) or (rows, columns, channels) in
        RGB order, of uint8, uint16, or floats from 0 to 1.
    model : str or path, optional
        A bundled model's name, or the path or URL of a model file.
    storage_options : mapping, optional
        Settings for the file system behind a URL, such as ``{"anon": True}``.

    Returns
    -------
    float
        From 0 to 100 for ``default`` and ``deep``, where higher is better. For the papers' models,
        such as ``brisque``, lower is better. ``photograde models`` lists each one's direction.

    Raises
    ------
    ImageError
        If the image is blank, too small, too large, damaged or in a format that is not decoded.
    IncompleteError
        If a server is out of reach or too slow. A later call may succeed.
    PhotogradeError
        If the file or the model is missing or denied, or an array is not one image.

    See Also
    --------
    score_source : Score a folder or a bucket, and keep what was measured.

    Examples
    --------
    >>> import photograde
    >>> from skimage import data, filters
    >>> photo = data.astronaut()
    >>> blurred = filters.gaussian(photo, sigma=3, channel_axis=-1)
    >>> photograde.score(photo) > photograde.score(blurred)
    True
    >>> photograde.score(photo, "brisque") < photograde.score(blurred, "brisque")
    True
    """
    return score_with(open_model(model, storage_options), _in_hand(image, storage_options))


def measure(
    image: ImageLike,
    features: str,
    *,
    size: SizeOption = None,
    storage_options: Options | None = None,
) -> Stack:
    """Compute one feature set of one photo.

    Parameters
    ----------
    image : str, path, bytes, PIL.Image.Image or ndarray
        A path, a URL, a file's bytes, or pixels, as for `score`.
    features : str
        The name of one feature set, such as ``"brisque"`` or ``"photo"``.
    size : int or "native", optional
        The short side, in pixels, at which the photo is measured. By default it is the set's own:
        native for the papers' sets.
    storage_options : mapping, optional
        Settings for the file system behind a URL, such as ``{"anon": True}``.

    Returns
    -------
    ndarray of float32, shape (scale, feature)
        The values that `extract` would store.

    Raises
    ------
    ImageError
        If the image is blank, too small, too large, damaged or in a format that is not decoded.
    IncompleteError
        If a server is out of reach or too slow. A later call may succeed.
    PhotogradeError
        If `features` does not name exactly one set, `size` is out of range, the file is missing
        or denied, or an array is not one image.

    Examples
    --------
    >>> import photograde
    >>> from skimage import data
    >>> photograde.measure(data.astronaut(), "brisque").shape
    (2, 18)
    """
    views = choose_views(features, size)
    if len(views) != 1:
        raise PhotogradeError("measure() takes one feature set. Call it once for each.")
    return measure_views(_in_hand(image, storage_options), views)[0]


def piqe_masks(image: ImageLike, *, storage_options: Options | None = None) -> Masks:
    """Find the blocks in which PIQE sees detail, artefacts and noise.

    Parameters
    ----------
    image : str, path, bytes, PIL.Image.Image or ndarray
        A path, a URL, a file's bytes, or pixels, as for `score`. It is judged at its native size.
    storage_options : mapping, optional
        Settings for the file system behind a URL, such as ``{"anon": True}``.

    Returns
    -------
    Masks
        A named tuple of ``activity``, ``artefacts`` and ``noise``. Each is a boolean array with an
        entry for each block of 16 x 16 pixels. Only an active block can have artefacts or noise.

    Raises
    ------
    ImageError
        If the image is blank, too small, too large, damaged or in a format that is not decoded.
    IncompleteError
        If a server is out of reach or too slow. A later call may succeed.
    PhotogradeError
        If the file is missing or denied, or an array is not one image.

    References
    ----------
    Venkatanath, Praneeth, Bh, Channappayya and Medasani, "Blind Image Quality Evaluation Using
    Perception Based Features", National Conference on Communications, 2015.

    Examples
    --------
    >>> import photograde
    >>> from skimage import data
    >>> masks = photograde.piqe_masks(data.astronaut())  # 512 x 512 pixels
    >>> masks.activity.shape
    (32, 32)
    >>> bool((masks.noise & ~masks.activity).any())
    False
    """
    return block_masks(load(_in_hand(image, storage_options), None))


def score_with(model: Model, image: ImageLike | NamedBytes) -> float:
    return float(model.predict([stack[None] for stack in measure_views(image, model.views)])[0])


def measure_views(
    image: ImageLike | NamedBytes, views: Sequence[View], decoder: Decoder = PLAIN_DECODER
) -> list[Stack]:
    """Raises what a table would give as the status."""
    found = measurement.measure(Specimen.in_hand(image, views, DEFAULT_LIMITS, None), decoder)
    found.entry.raise_failure()
    measurement.measure_deferred([found])
    return [found.stacks[view] for view in views]


def _in_hand(image: ImageLike, options: Options | None) -> ImageLike | NamedBytes:
    """A file is read once, however many sizes it is decoded at."""
    return read_photo(image, options) if isinstance(image, str | os.PathLike) else image
