"""Deliberate styles, which cost a photo nothing, and retouching that is overdone, which does."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageFilter

from photograde.images import damage
from photograde.images.picture import Pixels
from photograde.images.sizes import VIEWING_SIZE
from training import staging
from training.copies import Copy
from training.harms import COMMON, RARE, draw, tone
from training.harms.arrays import LEVELS, rounded, softened, through
from training.likeness import Reference

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_SEPIA = (0.393, 0.769, 0.189, 0, 0.349, 0.686, 0.168, 0, 0.272, 0.534, 0.131, 0)
_WARMTH = np.array([1, 0.1, -1])[:, None]


def grey(pixels: Pixels, random: Generator) -> Pixels:
    mix = _LUMA if random.random() < 0.7 else random.dirichlet((2, 3, 1))
    return np.asarray(Image.fromarray(pixels).convert("L", (*mix, 0)).convert("RGB"))


def sepia(pixels: Pixels, random: Generator) -> Pixels:
    way, plain = random.integers(4), grey(pixels, random)
    if way == 0:
        return np.asarray(Image.fromarray(pixels).convert("RGB", _SEPIA))
    brown = np.array([1, random.uniform(-0.2, 0.4), -1])[:, None]
    if way == 1:
        gains = np.exp(random.uniform(0.08, 0.3) * brown) * random.uniform(0.82, 1.05)
        return through(plain, LEVELS * gains)
    return _toned(plain, brown * random.uniform(4, 22, 3) * [1, 2, 1.2], random)


def duotone(pixels: Pixels, random: Generator) -> Pixels:
    """One hue throughout, as in a cyanotype, or one for the shadows and another for the lights."""
    hues = random.choice([random.uniform(0, 6), random.normal(3.7, 0.4)]) + np.zeros(3)
    depths = random.uniform(6, 55) * random.uniform(0.2, 1, 3)
    if random.random() < 0.4:
        hues += np.array([0, 0.5, 1]) * random.uniform(-3, 3)
    tints = np.cos((hues - np.array([0, 2, 4])[:, None]) * np.pi / 3) * depths
    return _toned(grey(pixels, random), tints, random)


def _toned(plain: Pixels, tints: np.ndarray, random: Generator) -> Pixels:
    """`tints` is (channel, tone): what is added to the shadows, the middle and the lights."""
    tones = np.array([0.0, 128, 255])
    if random.random() < 0.35:
        tints = tints * [0, 1, 0]
    if random.random() < 0.35:
        tints[:, 1] = tints[:, ::2].mean(axis=1) if tints[:, 0].any() else tints[:, 1]
    stops = tones + tints
    stops[:, 0] -= stops[:, 0].min() * random.uniform(0.6, 1.3)
    stops[:, 2] -= (stops[:, 2].max() - 255) * random.uniform(0.6, 1.3)
    return through(plain, np.array([np.interp(LEVELS, tones, each) for each in stops]))


def faded(pixels: Pixels, random: Generator) -> Pixels:
    muted = Image.blend(*map(Image.fromarray, (pixels, grey(pixels, random))), random.random() / 2)
    black, white = random.uniform(12, 42), random.uniform(228, 255)
    return through(np.asarray(muted), black + LEVELS * (white - black) / 255)


def graded(pixels: Pixels, random: Generator) -> Pixels:
    """Warm, cool, or warm in the lights and cool in the shadows."""
    push = random.uniform(0.03, 0.085) * _WARMTH
    if random.random() < 0.25:
        return through(pixels, LEVELS + 1.6 * push * (LEVELS - 110))
    return through(pixels, LEVELS * np.exp(random.choice([-1, 1]) * push))


def vignetted(pixels: Pixels, random: Generator) -> Pixels:
    return tone.vignette(pixels, random.uniform(0.3, 1.1), random)


def grainy(pixels: Pixels, random: Generator) -> Pixels:
    grain = random.standard_normal((*pixels.shape[:2], 1), np.float32)
    return rounded(pixels + np.float32(random.uniform(2, 5)) * grain)


def keyed(pixels: Pixels, random: Generator) -> Pixels:
    """High key or low key: the middle tones move, and nothing clips."""
    return tone.crush(pixels, random.uniform(1.2, 1.65) ** random.choice([-1, 1]), random)


def squared(pixels: Pixels, _: Generator) -> Pixels:
    side = min(pixels.shape[:2])
    top, left = ((length - side) // 2 for length in pixels.shape[:2])
    return np.ascontiguousarray(pixels[top : top + side, left : left + side])


_FINISHES = (faded, faded, graded, graded, vignetted, grainy, keyed, keyed)


def _viewed(pixels: Pixels) -> Pixels:
    return damage.resize(pixels, min(1, VIEWING_SIZE / min(pixels.shape[:2])))


def styles(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """Two monochromes and a finish, and at times damage, which a style must not hide."""
    photo, styled = _viewed(photo), []
    monochromes = random.permutation([grey, sepia, duotone])[:2]
    for style in (*monochromes, random.choice(_FINISHES)):
        pixels = style(photo, random)
        if random.random() < 0.2:
            pixels = random.choice([*_FINISHES, squared])(pixels, random)
        styled.append(pixels)
        yield Copy(staging.saved(pixels, random, 0.4), "styled")
    if random.random() < 0.4:
        name, place, parent = draw(COMMON, random), random.uniform(0.3, 1), random.integers(2)
        harmed = COMMON[name].apply(styled[parent], place, random)
        yield Copy(harmed, name, int(parent), place, Reference(styled[parent]).distance_to(harmed))


def portraits(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """A sharp subject near the middle, before a ground that is out of focus."""
    pixels = _viewed(photo)
    height, width = pixels.shape[:2]
    rows, columns = (round(side * random.uniform(0.35, 0.85)) for side in (height, width))
    corner = (round(gap * random.uniform(0.2, 0.8)) for gap in (width - columns, height - rows))
    mask = Image.new("L", (width, height))
    mask.paste(staging.outline((rows, columns), random), tuple(corner))
    mask = mask.filter(ImageFilter.GaussianBlur(int(random.choice([1, 4, 12]))))
    behind = Image.fromarray(softened(pixels, random.uniform(3, 16)))
    shot = np.asarray(Image.composite(Image.fromarray(pixels), behind, mask))
    yield Copy(staging.saved(shot, random), "shallow focus")


def overdone(photo: Pixels, random: Generator) -> Iterator[Copy]:
    """The photo retouched, and then with the three excesses that are likest to taste."""
    clean = staging.retouched(staging.cropped(_viewed(photo), random), random)
    yield Copy(staging.saved(clean, random), "retouched")
    reference = Reference(clean)
    for name in ("oversaturation", random.choice(["oversharpening", "few colours"])):
        place = random.uniform(0.15, 0.7)
        harmed = RARE[name].apply(clean, place, random)
        yield Copy(staging.saved(harmed, random), name, 0, place, reference.distance_to(harmed))
