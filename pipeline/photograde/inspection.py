"""Everything about one photo: its scores, its flags, and a picture of where the damage is."""

import io
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from photograde.errors import ImageError, PhotogradeError
from photograde.features import piqe
from photograde.features.photo import sharpness_map
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.images.decode import decode
from photograde.images.picture import Picture
from photograde.images.resize import VIEWING_SIZE
from photograde.models.columns import Scorer
from photograde.models.flags import FLAGS, Thresholds
from photograde.models.library import bundled_model, bundled_names

# The highest score to which each verdict applies.
_VERDICTS = {25: "bad", 45: "poor", 60: "fair", 75: "good", 100: "excellent"}
_FORMATS = {"png": "PNG", "jpg": "JPEG", "jpeg": "JPEG", "webp": "WEBP"}
_CAPTION_HEIGHT = 30
_BLUE, _ORANGE, _PURPLE = (30, 110, 255), (255, 140, 0), (200, 40, 220)


def inspect_photo(
    image: Place, out: Place | None, thresholds: Thresholds, options: Options | None
) -> dict[str, Any]:
    file = Location.parse(image, options)
    drawing = None if out is None else Location.parse(out, options)
    if drawing == file:
        raise PhotogradeError(f"--out would overwrite the photo, {file}. Give another name.")
    if drawing and drawing.suffix not in _FORMATS:
        raise PhotogradeError(f"Cannot tell the format of {drawing}. End it in .png or .jpg.")
    scorer = Scorer.of(bundled_model("default"), thresholds=thresholds)
    with explained("read", file):
        data = file.read()
    picture_at = cache(lambda size: decode(data, size))
    stack_of = cache(lambda view: view.measure(picture_at(view.size))[None])
    try:
        row = {k: v[0].item() for k, v in scorer.columns(list(map(stack_of, scorer.views))).items()}
    except ImageError as error:
        raise PhotogradeError(f"{file} cannot be scored. It is {error}.") from None

    models = []
    for model in map(bundled_model, bundled_names()):
        try:
            score, detail = model.predict(list(map(stack_of, model.views)))[0].item(), None
        except PhotogradeError as error:
            score, detail = None, str(error)
        models.append(
            {"name": model.name, "score": score, "direction": model.direction, "detail": detail}
        )
    picture = picture_at(VIEWING_SIZE)
    if drawing:
        buffer = io.BytesIO()
        draw_damage(picture).save(buffer, _FORMATS[drawing.suffix])
        with explained("write", drawing):
            drawing.write(buffer.getvalue())
    return {
        "path": file.url,
        "width": picture.width,
        "height": picture.height,
        "score": row["score"],
        "direction": scorer.model.direction,
        "verdict": next(word for top, word in _VERDICTS.items() if row["score"] <= top),
        "flags": [name for name in row["flags"].split(",") if name],
        "strengths": {name: row[name] for name in FLAGS},
        "models": models,
        "out": drawing and drawing.url,
    }


def draw_damage(picture: Picture) -> Image.Image:
    """The photo, its local sharpness, and PIQE's masks, side by side."""
    photo = Image.fromarray(picture.pixels).convert("RGB")
    muted = photo.convert("L").point(lambda level: 30 + level // 2).convert("RGB")
    sharp = np.interp(sharpness_map(picture), (-2.5, -0.3), (0, 1))
    masks = piqe.block_masks(picture)
    smooth, blocks = Image.Resampling.BICUBIC, Image.Resampling.NEAREST
    marked = _tinted(muted, masks.artefacts, _ORANGE, blocks)
    panels = {
        "The photo": photo,
        "Sharp detail (blue)": _tinted(muted, sharp, _BLUE, smooth),
        "PIQE: artefacts (orange), noise (purple)": _tinted(marked, masks.noise, _PURPLE, blocks),
    }
    sheet = Image.new("RGB", (3 * (photo.width + 8) - 8, photo.height + _CAPTION_HEIGHT), "white")
    for index, (caption, panel) in enumerate(panels.items()):
        left = index * (photo.width + 8)
        sheet.paste(panel, (left, _CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left + 4, 5), caption, "black", ImageFont.load_default(17))
    return sheet


def _tinted(
    image: Image.Image, weights: NDArray[Any], colour: tuple[int, int, int], how: Image.Resampling
) -> Image.Image:
    mask = Image.fromarray((weights * 160).astype(np.uint8)).resize(image.size, how)
    return Image.composite(Image.new("RGB", image.size, colour), image, mask)
