"""An audit that moves to a model that was trained on photos in its history."""

from dataclasses import replace

import numpy as np
import pytest

import photograde
from photograde.features.sketch import fingerprints
from photograde.images import damage
from photograde.models.files.archive import to_bytes
from photograde.models.library import bundled_model
from tests.support.photos import encode, write_files

pytestmark = pytest.mark.slow

# Blurs. BRISQUE dislikes the hard edges of these scenes.
GOOD, USUAL, BAD = 4, 1.5, 0.7
CONFIG = """
source = "photos"
store = "store"
model = "{}"
rules = [
    {{ measure = "drift", min_photos = 10 }},
    {{ measure = "share_worse_than", score = 500, max = 0.5, min_photos = 10 }},
]
"""


def scene(seed, blur):
    levels = np.random.default_rng(seed).integers(0, 256, (16, 16), np.uint8)
    return damage.blur(np.kron(levels, np.ones((6, 6), np.uint8)), blur)


class Site:
    """A first audit, and then a model that counts the `trained` photos as its own."""

    def __init__(self, folder, trained, others):
        self.folder, self.count = folder, 0
        training = self.upload(trained)
        self.upload(others)
        self.audit("piqe")
        # Two bits off, as when the photo was hashed at another size.
        hashes = [fingerprints(photograde.Picture.of(each))[0] ^ 3 for each in training]
        brisque = bundled_model("brisque")
        mine = replace(brisque, name="mine", seen=np.array(hashes, np.uint64))
        (folder / "mine.npz").write_bytes(to_bytes(mine))

    def upload(self, blurs):
        photos = {self.count + n: scene(self.count + n, blur) for n, blur in enumerate(blurs)}
        self.count += len(photos)
        write_files(self.folder, {f"photos/{n}.png": encode(p, "PNG") for n, p in photos.items()})
        return photos.values()

    def audit(self, model="mine.npz"):
        (self.folder / "audit.toml").write_text(CONFIG.format(model))
        return photograde.run_audit(self.folder / "audit.toml").rules


def test_training_photos_raise_no_alarm_even_once_deleted(tmp_path):
    site = Site(tmp_path, trained=[GOOD] * 60, others=[USUAL] * 12)
    site.upload([USUAL] * 12)
    assert site.audit()[0]["outcome"] == "passed"
    for index in range(60):
        (tmp_path / f"photos/{index}.png").unlink()
    site.upload([USUAL] * 12)
    assert site.audit()[0]["outcome"] == "passed"
    site.upload([BAD] * 12)
    assert site.audit()[0]["outcome"] == "failed"


def test_training_on_the_worst_photos_raises_no_alarm(tmp_path):
    site = Site(tmp_path, trained=[BAD] * 30, others=[USUAL] * 15)
    site.upload([BAD] * 30 + [USUAL] * 15)
    assert site.audit()[0]["outcome"] == "passed"


def test_too_little_other_history_and_an_old_limit_are_said(tmp_path, caplog):
    site = Site(tmp_path, trained=[GOOD] * 12, others=[USUAL] * 3)
    site.upload([USUAL] * 12)
    drift, limit = site.audit()
    assert drift["outcome"] == "no_history"
    assert "3 earlier photos" in drift["detail"]
    assert "trained on 12 more" in drift["detail"]
    assert "set for another model (piqe" in limit["detail"]
    assert "set for another model" in caplog.text
    assert limit["outcome"] == "passed"
    assert "another model" not in site.audit()[1]["detail"]
