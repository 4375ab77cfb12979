"""Draws what each bundled model's scores look like, for its page: `python -m training.examples`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import photograde
from photograde.images import damage
from photograde.images.samples import sample_photos
from photograde.models.library import bundled_names

FOLDER = Path(__file__).parents[1] / "docs" / "models"
_LADDERS = {
    "blur": (damage.blur, np.geomspace(0.3, 6, 14)),
    "JPEG": (damage.jpeg, np.geomspace(95, 2, 14)),
}
_WIDTH, _HEIGHT, _CAPTION = 270, 180, 22


def main() -> None:
    photo = sample_photos()["coffee"]
    ladders = {kind: [harm(photo, s) for s in steps] for kind, (harm, steps) in _LADDERS.items()}
    # The earlier versions of a model have no page.
    for name in (name for name in bundled_names() if not name[-1].isdigit()):
        sheet = Image.new("RGB", (3 * (_WIDTH + 4) - 4, 2 * (_HEIGHT + _CAPTION)), "white")
        for row, (kind, copies) in enumerate(ladders.items()):
            scores = np.array([photograde.score(copy, name) for copy in copies])
            for column, target in enumerate((4, 7, 10) if name == "niqe" else (30, 50, 70)):
                nearest = int(np.abs(scores - target).argmin())
                left, top = column * (_WIDTH + 4), row * (_HEIGHT + _CAPTION)
                part = Image.fromarray(copies[nearest][150:, 190:][:_HEIGHT, :_WIDTH])
                sheet.paste(part, (left, top + _CAPTION))
                caption, font = f"{scores[nearest]:.0f} ({kind})", ImageFont.load_default(15)
                ImageDraw.Draw(sheet).text((left + 2, top + 3), caption, "black", font)
        sheet.save(FOLDER / f"{name}.webp", quality=85)


if __name__ == "__main__":
    main()
