import pytest

from photograde.layouts.base import Dataset, Described
from photograde.layouts.masks import attach_masks
from tests.layouts.in_memory import MemoryTree


@pytest.mark.parametrize(
    ("photo", "other", "has_labels", "is_mask"),
    [
        ("train/images/a.jpg", "train/masks/a.png", False, True),
        ("images/train/a.png", "masks/train/a_mask.png", False, True),
        ("train/a.rf.1.jpg", "train/a.rf.1_mask.png", False, True),
        ("train/images/a.jpg", "val/masks/a.png", False, False),
        ("train/faces/a.jpg", "train/masks/a.png", False, False),
        ("train/a.jpg", "train/a_mask.png", True, False),
    ],
)
def test_a_mask_is_known_by_its_name(photo, other, has_labels, is_mask):
    dataset = Dataset("", [Described(photo), Described(other, is_annotated=has_labels)])
    attach_masks(MemoryTree({photo: b"", other: b""}), [dataset])
    attached = {each.path: each.attached for each in dataset.photos if each.attached}
    assert (dataset.masks, attached) == (({other}, {photo: [other]}) if is_mask else (set(), {}))
