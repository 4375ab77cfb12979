import pytest

from photograde.layouts.class_folders import ClassFolders
from photograde.layouts.paths import is_held_out, resolved, split_named
from tests.layouts.in_memory import MemoryTree

# Each folder, with the root, the split and the label of its photo, or None if it has none.
TREES = {
    "any case and depth": {
        "a/b/Train/cat": ("a/b/", "train", "cat"),
        "a/b/VALID/cat": ("a/b/", "valid", "cat"),
        "a/b/test": ("a/b/", "test", ""),
        "a/b/extra/cat": None,
    },
    "nested classes, and folders that are none": {
        "train/pets/cat": ("", "train", "pets/cat"),
        "train/n01/images": ("", "train", "n01"),
        "val/images": ("", "val", ""),
    },
    "classes named like splits": {
        "train/train": ("", "train", "train"),
        "train/test": ("", "train", "test"),
        "val/train": ("", "val", "train"),
    },
    "doubled by unpacking": {
        "seg_train/seg_train/sea": ("", "train", "sea"),
        "seg_test/seg_test/sea": ("", "test", "sea"),
    },
    "doubled, with no class": {"train/train": ("", "train", ""), "test/test": ("", "test", "")},
    "a zip for each split": {
        "train.zip/train/cat": ("", "train", "cat"),
        "val.zip/cat": ("", "val", "cat"),
    },
    "below a folder named like a split": {
        "test/pets/train/cat": ("test/pets/", "train", "cat"),
        "test/pets/val/dog": ("test/pets/", "val", "dog"),
    },
    "one split": {"train/cat": ("", "train", "cat"), "train/dog": ("", "train", "dog")},
    "no split": {"cat": None, "dog": None},
    "a train ride": {"2019/train": None},
    "a longer one": {"2019/train/day 1": None, "2019/train/day 2": None, "2019/beach": None},
    "other words": {"night_train/a": None, "lens_test/a": None},
}


@pytest.mark.parametrize("expected", TREES.values(), ids=TREES)
def test_a_folder_is_a_label_only_in_a_dataset(expected):
    tree = MemoryTree(dict.fromkeys([f"{folder}/1.jpg" for folder in expected], b""))
    found = {
        photo.path.removesuffix("/1.jpg"): (dataset.root, photo.split, ",".join(photo.labels))
        for dataset in ClassFolders().find(tree)
        for photo in dataset.photos
    }
    assert dict.fromkeys(expected) | found == expected


def test_the_readme_and_licence_come_along():
    names = ["train/a/1.jpg", "val/a/2.jpg", "README.md", "LICENSE", "license-plate.jpg", "x.md"]
    [dataset] = ClassFolders().find(MemoryTree(dict.fromkeys(names, b"")))
    assert dataset.copied == {"README.md", "LICENSE"}


def test_a_name_gives_its_split():
    names = ["Train", "a/instances_val2017.json", "trainval.txt", "contest", "test/a"]
    assert list(map(split_named, names)) == ["train", "val", "trainval", None, None]
    assert list(filter(is_held_out, ["train", "trainval", "valid", "other", None])) == ["valid"]


@pytest.mark.parametrize("written", ["../../x", "/x", "C:\\x", "s3://b/x", ""])
def test_no_path_leaves_the_tree(written):
    assert resolved("a/", written) is None
    assert resolved("a/", "..\\b/./x") == "b/x"
