"""Draws the evidence for a photo's verdict."""

import textwrap
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from photograde.features.base import Stack
from photograde.images.picture import Frame, Picture
from photograde.models.flags.evidence import Mask, evidence

_COLOURS = {
    "blue": (30, 110, 255),
    "red": (235, 40, 40),
    "orange": (255, 150, 0),
    "purple": (170, 50, 230),
    "yellow": (255, 230, 0),
    "green": (0, 190, 90),
}
_FAULT_COLOURS = {"blurry": "red", "noisy": "orange", "dark": "purple", "bright": "yellow"}
_OPACITY = 130
_GAP, _LINE_HEIGHT, _LETTER_WIDTH = 8, 22, 9


def draw_evidence(
    picture: Picture, stack: Stack, verdict: str, flags: Sequence[str], edition: int
) -> Image.Image:
    """The photo, what is sharp in it, and where its flags come from, side by side."""
    inner = picture.unframed()
    found = evidence(inner, stack, flags, edition)
    photo = Image.fromarray(picture.pixels).convert("RGB")
    sharp = photo.convert("L").point(lambda level: 30 + level // 2).convert("RGB")
    faults = sharp.copy()

    _tint(sharp, found.sharp, "blue", inner.frame)
    _tint(sharp, found.ignored, "green", inner.frame)
    about_focus = "Sharp (blue)" + (": too little of it" if "blurry" in flags else "")
    if inner.frame.share:
        border = Image.new("L", photo.size, _OPACITY)
        border.paste(0, _inside(photo, inner.frame))
        sharp.paste(_COLOURS["green"], mask=border)
    if inner.frame.share or found.ignored.any():
        about_focus += ". Not judged (green)"

    for name, mask in found.faults.items():
        _tint(faults, mask, _FAULT_COLOURS[name], inner.frame)
    named = (f"{name} ({_FAULT_COLOURS[name]})" if name in found.faults else name for name in flags)
    about_flags = f"Flags: {', '.join(named) or 'none'}"
    return _side_by_side({verdict: photo, about_focus: sharp, about_flags: faults})


def _inside(image: Image.Image, frame: Frame) -> tuple[int, int, int, int]:
    edges = np.array([frame.left, frame.top, 1 - frame.right, 1 - frame.bottom]) * (2 * image.size)
    left, top, right, bottom = edges.round().astype(int).tolist()
    return left, top, right, bottom


def _tint(image: Image.Image, mask: Mask, colour: str, frame: Frame) -> None:
    left, top, right, bottom = box = _inside(image, frame)
    cells = Image.fromarray(mask.astype(np.uint8) * _OPACITY)
    stretched = cells.resize((right - left, bottom - top), Image.Resampling.NEAREST)
    image.paste(_COLOURS[colour], box, stretched)


def _side_by_side(panels: dict[str, Image.Image]) -> Image.Image:
    width, height = next(iter(panels.values())).size
    captions = [textwrap.wrap(text, max(8, width // _LETTER_WIDTH)) for text in panels]
    top = _GAP + _LINE_HEIGHT * max(map(len, captions))
    sheet = Image.new("RGB", (len(panels) * (width + _GAP) - _GAP, top + height), "white")
    for index, (lines, panel) in enumerate(zip(captions, panels.values(), strict=True)):
        left = index * (width + _GAP)
        sheet.paste(panel, (left, top))
        font = ImageFont.load_default(17)
        ImageDraw.Draw(sheet).multiline_text((left + 4, 4), "\n".join(lines), "black", font)
    return sheet
