"""Open Clip Art on several grounds, and generated drawings."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path
from random import Random

from PIL import Image, ImageStat

from training.non_photos import sketches
from training.non_photos.files import Picture, Pictures
from training.non_photos.filler import colour

CLIP_ART = Path("/usr/share/openclipart/png")
# Parts of the paths of drawings that were traced from photographs and still look like them.
_TRACED = ("astronomy/", "clouds_", "fruitcollection", "library_building", "_jr._")


def generate(rng: Random) -> Pictures:
    for image, group in islice(_clip_art(rng), 460):
        ground = rng.choices([None, "white", colour(rng, 10, 95)], [0.3, 0.45, 0.25])[0]
        if ground:
            image = _flattened(image, ground)
        yield Picture(image, group, jpeg_chance=0.45)
    for number in range(30):
        for draw in (sketches.sketch, sketches.diagram, sketches.card):
            yield Picture(draw(rng), f"{draw.__name__}-{number}")


def _clip_art(rng: Random) -> Iterator[tuple[Image.Image, str]]:
    folders = defaultdict(list)
    # Links put one drawing in several folders.
    for file in sorted(f for f in CLIP_ART.rglob("*.png") if not f.is_symlink()):
        if "photo" not in file.name and _has_useful_size(file):
            # Deeper folders hold variants of each other, such as the decks of cards.
            group = "/".join(file.parent.relative_to(CLIP_ART).parts[:2])
            folders[group].append((file, group))
    for files in folders.values():
        rng.shuffle(files)
    # Folders take turns, or a fifth of the sample would be stars.
    for turn in zip_longest(*folders.values()):
        for file, group in filter(None, turn):
            if any(part in file.as_posix() for part in _TRACED):
                continue
            with Image.open(file) as opened:
                image = opened.convert("RGBA")
            if ImageStat.Stat(_flattened(image.reduce(4), "white").convert("L")).stddev[0] > 4:
                yield image, group


def _has_useful_size(file: Path) -> bool:
    # Read from the header, as Pillow refuses to open the largest.
    with file.open("rb") as stream:
        size = struct.unpack(">16xII", stream.read(24))
    return min(size) >= 150 and 300 <= max(size) <= 2000


def _flattened(image: Image.Image, ground: str) -> Image.Image:
    return Image.alpha_composite(Image.new("RGBA", image.size, ground), image).convert("RGB")
