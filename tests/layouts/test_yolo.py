import pytest
import yaml

from photograde.layouts.yolo import Yolo
from tests.layouts.in_memory import found_in, rewritten, said

CAT, DOG = "0 0.5 0.5 0.2 0.2\n", "1 0.1 0.1 0.9 0.1 0.5 0.9\n"
PAIRS = {
    "images/train/a.jpg": "",
    "labels/train/a.txt": CAT,
    "images/val/b.jpg": "",
    "labels/val/b.txt": DOG + CAT,
}
NAMES = "names: [cat, dog]\n"


def one(files):
    [dataset] = found_in(Yolo(), files)
    return dataset


@pytest.mark.parametrize("top", ["", "sets/my test set.zip/"])
@pytest.mark.parametrize("names", [NAMES, "names:\n  1: dog\n  '0': cat\n"])
def test_settings_that_resolve_are_copied(top, names):
    files = PAIRS | {"pets.yml": f"train: images/train\nval: ./images/val/\n{names}", "LICENSE": ""}
    dataset = one({top + path: data for path, data in files.items()})
    assert said(dataset) == {
        f"{top}images/train/a.jpg": ("train", ["cat"], [f"{top}labels/train/a.txt"]),
        f"{top}images/val/b.jpg": ("val", ["cat", "dog"], [f"{top}labels/val/b.txt"]),
    }
    assert (dataset.root, dataset.copied) == (top, {f"{top}pets.yml", f"{top}LICENSE"})


@pytest.mark.parametrize(
    "places",
    [
        "path: ../datasets/coco8 # root\ntrain: images/train\nval: images/val\n",
        "train: ../images/train\nval: ../images/val\n",
        "train: /kaggle/input/x/images/train\nval: /kaggle/input/x/images/val\n",
        "\ufeffpath: C:\\me\\x\r\ntrain: images\\train\r\nval: images\\val\r\n",
        "path: /content/x/images\ntrain: train\nval: val\n",
    ],
)
def test_settings_resolve_from_the_new_place(places):
    rest = f"test: ../test/images\n# By Ann\nkpt_shape: [17, 3]\ndownload: |\n  exit(1)\n{NAMES}"
    text = rewritten(one(PAIRS | {"data.yaml": places + rest}), "data.yaml").decode()
    assert text.endswith(rest)
    assert yaml.safe_load(text.removesuffix(rest)) == {"train": "images/train", "val": "images/val"}


@pytest.mark.parametrize(
    "text",
    [
        "train:\n- /x/images/train\n- images/val\nnames: [a]\n",
        "train: &t [/x/images/train, images/val]\nmine: *t\nnames: [a]\n",
        "{path: /x, train: [images/train, images/val], names: [a]}",
    ],
)
def test_any_style_of_yaml_keeps_its_other_keys(text):
    expected = yaml.safe_load(text) | {"train": ["images/train", "images/val"]}
    expected.pop("path", None)
    assert yaml.safe_load(rewritten(one(PAIRS | {"data.yaml": text}), "data.yaml")) == expected


def test_an_untidy_roboflow_export():
    dataset = one(
        {
            "data.yaml": f"train: ../train/images\nval: ../valid/images\n{NAMES}",
            "README.roboflow.txt": "",
            "train/images/a_jpg.rf.1.JPG": "",
            "train/labels/a_jpg.rf.1.TXT": "\ufeff1.0 .5 .5 .1 .1\r\n\r\n7 .5 .5 .1 .1",
            "train/images/bare.png": "",
            "train/labels/gone.txt": CAT,
            "train/labels.cache": "",
            "valid/images/empty.jpg": "",
            "valid/labels/empty.txt": "",
            "results.png": "",
        }
    )
    assert said(dataset) == {
        "train/images/a_jpg.rf.1.JPG": ("train", ["7", "dog"], ["train/labels/a_jpg.rf.1.TXT"]),
        "train/images/bare.png": ("train", [], []),
        "valid/images/empty.jpg": ("valid", [], ["valid/labels/empty.txt"]),
    }
    assert [each.is_annotated for each in dataset.photos] == [True, False, True]
    assert (dataset.orphans, dataset.stale) == (1, {"train/labels.cache"})
    assert dataset.copied == {"README.roboflow.txt"}


def test_cvats_darknet_export():
    files = {
        "obj.data": "classes = 2\ntrain = data/train.txt\nnames = data/obj.names\nbackup = b/\n",
        "obj.names": "cat\r\ndog\r\n",
        "train.txt": "".join(f"data/obj_train_data/{name}.png\r\n" for name in "abc"),
    }
    for name in "ab":
        files |= {f"obj_train_data/{name}.png": "", f"obj_train_data/{name}.txt": DOG}
    dataset = one(files)
    assert said(dataset)["obj_train_data/a.png"] == ("train", ["dog"], ["obj_train_data/a.txt"])
    assert rewritten(dataset, "train.txt", {"obj_train_data/a.png"}) == b"obj_train_data/b.png\r\n"
    assert rewritten(dataset, "obj.data").decode() == files["obj.data"].replace("data/", "")
    assert (dataset.copied, dataset.orphans) == ({"obj.names"}, 1)


@pytest.mark.parametrize("start", ["./", "", "data/", "/home/me/x/", "D:\\x\\", "../../"])
def test_a_list_gives_the_split_and_resolves(start):
    lists = {"one.txt": f"{start}images/val/b.jpg\n", "two.txt": f"{start}images/train/a.jpg"}
    dataset = one(PAIRS | lists | {"data.yaml": f"train: one.txt\nval: two.txt\n{NAMES}"})
    assert [each.split for each in dataset.photos] == ["val", "train"]
    assert rewritten(dataset, "one.txt") == b"./images/val/b.jpg\n"
    assert rewritten(dataset, "two.txt", {"images/train/a.jpg"}) == b""


def test_class_names_come_from_a_text_file_or_are_numbers():
    assert said(one(PAIRS))["images/val/b.jpg"][:2] == ("val", ["0", "1"])
    named = one(PAIRS | {"labels/train/classes.txt": "cat\ndog"})
    assert (said(named)["images/val/b.jpg"][1], named.orphans) == (["cat", "dog"], 0)
    beside = one({"a.jpg": "", "a.txt": DOG, "classes.txt": "cat\ndog"})
    assert said(beside) == {"a.jpg": (None, ["dog"], ["a.txt"])}


def test_each_dataset_has_its_own_names():
    files = {f"{top}/{path}": data for top in "xy" for path, data in PAIRS.items()}
    files |= {f"{top}.yaml": f"path: {top}\ntrain: images/train\nnames: [{top}]" for top in "xy"}
    photos = said(one(files))
    assert [photos[f"{top}/images/train/a.jpg"][1] for top in "xy"] == [["x"], ["y"]]


@pytest.mark.parametrize(
    "files",
    [
        {"a.jpg": "", "a.txt": "2 dogs", "classes.txt": "dog"},
        {"images/a.jpg": "", "labels/a.txt": "Car 0 0 1 2 3"},
        {"a.jpg": "", "a.txt": CAT, "ci.yaml": "{{ broken"},
    ],
)
def test_other_files_are_no_dataset(files):
    assert found_in(Yolo(), files) == []


BOMB = "k0: &k0 {a: 1}\n" + "".join(
    f"k{n + 1}: &k{n + 1} {{<<: [*k{n}, *k{n}, *k{n}]}}\n" for n in range(20)
)


@pytest.mark.parametrize(
    ("path", "text", "cause"),
    [
        ("data.yaml", "names: !!python/object/apply:os.getcwd []", "constructor"),
        ("data.yaml", BOMB, "aliases"),
        ("data.yaml", "names: &a [*a]", "aliases"),
        ("data.yaml", "names: [cat", "line 1"),
        ("data.yaml", "#" * 2**21, "over 1 MB"),
        ("labels/val/b.txt", CAT + "<html>", "line 2"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_read_is_named(path, text, cause):
    [problem] = one(PAIRS | {path: text}).problems
    assert path in str(problem)
    assert cause in str(problem)


def test_a_list_whose_photos_are_all_missing_is_copied_whole():
    settings = f"train: images/train\ntest: test.txt\n{NAMES}"
    dataset = one(PAIRS | {"data.yaml": settings, "test.txt": "x.jpg\ny.jpg\n"})
    assert ("test.txt" in dataset.copied, dataset.orphans) == (True, 2)
    assert "test.txt" not in dataset.rewritten


def test_a_pose_has_its_class():
    pose = {"labels/train/a.txt": "1 .5 .5 .2 .2 0.1 0.1 2.000000 0 0 0\n"}
    dataset = one(PAIRS | pose | {"data.yaml": f"kpt_shape: [2, 3]\n{NAMES}"})
    assert said(dataset)["images/train/a.jpg"][1] == ["dog"]


def test_captions_beside_an_unreadable_yaml_file_are_no_dataset():
    assert found_in(Yolo(), {"data.yaml": "{{ title }}: [", "a.txt": "a dog"}, "a.jpg") == []
