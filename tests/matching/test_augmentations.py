import numpy as np
import pytest
from PIL import Image, ImageEnhance, ImageFilter, ImageOps

from benchmarks.edited import SUBJECTS, forms, product
from photograde.matching.comparisons.alignment import Layer
from photograde.matching.comparisons.augmentations import is_same_picture
from tests.matching.test_matches import curated, dropped, jpeg, photo
from tests.support.photos import write_files

pytestmark = pytest.mark.slow


def tilted(image, angle=15, **options):
    return image.rotate(angle, Image.Resampling.BILINEAR, **options)


def cropped(image):
    return image.crop((image.width // 4, 0, image.width, image.height * 3 // 4))


def augmented_pairs():
    coffee, astronaut, temple = map(photo, ("coffee", "astronaut", "temple"))
    dim = ImageEnhance.Brightness(ImageOps.mirror(temple)).enhance(0.8).resize((320, 320))
    return {
        "a.jpg": (coffee, tilted(cropped(coffee), -12, expand=True, fillcolor="white")),
        "b.jpg": (cropped(astronaut).resize((320, 200)), astronaut),
        "c.jpg": (tilted(dim).filter(ImageFilter.GaussianBlur(1.5)), temple),
    }


def test_an_augmented_copy_is_a_leak_on_either_side(tmp_path):
    own, others = (
        {n: jpeg(pair[side]) for n, pair in augmented_pairs().items()} for side in (0, 1)
    )
    train = write_files(tmp_path / "train", others)
    _, rows = curated(tmp_path, own, against=train, match="edits")
    assert dropped(rows) == {name: (f"{train}/{name}", "edit") for name in own}


def test_an_augmented_copy_gives_way_across_splits_but_not_within_one(tmp_path):
    pairs = augmented_pairs()
    names = "test/roof/a.jpg", "train/roof/a.jpg", "train/crew/1.jpg", "train/crew/2.jpg"
    files = dict(zip(names, map(jpeg, (*pairs["c.jpg"], *pairs["b.jpg"])), strict=True))
    _, rows = curated(tmp_path, files, match="edits")
    assert dropped(rows) == {"train/roof/a.jpg": ("test/roof/a.jpg", "edit")}


def test_a_tilt_does_not_excuse_another_subject_word_or_colour():
    random, scene = np.random.default_rng(0), photo("temple", 480)
    _, *pages = (page.convert("RGB") for page in forms(3, random))
    cup = product(photo("coffee"), random)
    for one, other in (
        (scene, SUBJECTS["disc"](scene, random)),
        pages,
        (cup, Image.merge("RGB", cup.split()[::-1])),
    ):
        assert is_same_picture(Layer(one), Layer(tilted(one, 5)))
        assert not is_same_picture(Layer(one), Layer(tilted(other, 5)))
