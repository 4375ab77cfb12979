"""Whatever the library and the rules, deleting the rejects loses only what a rule condemns."""

import io
import os
import tarfile
import tempfile
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

import photograde
from photograde.sources.selection import Globs
from tests.support.photos import captioned, crop, encode, read_table, tar_of

pytestmark = pytest.mark.slow

SIDE = 256
# Forms that hold nothing that the original lacks.
LESSER = ("twin", "resaved", "small", "cropped", "grey", "mirrored", "captioned")
# Each of these holds something that no other form does.
FULLER = ("film", "other film", "dated", "deep")
UNJUDGED = ("huge", "layers")
FOLDERS = (
    "",
    "a/",
    "z/",
    "box.tar/",
    "box.zip/",
    "cut.tar/",
    "train/cat/",
    "train/dog/",
    "val/cat/",
)
MAX_PIXELS = 4 * SIDE**2


@cache
def content(scene, form):
    """A file's ending and bytes."""
    pixels = crop(scene, SIDE)
    image = Image.fromarray(pixels)
    if form in ("original", "twin"):
        return "jpg", encode(image, quality=95)
    image = Image.open(io.BytesIO(content(scene, "original")[1]))
    if form in ("film", "other film"):
        later = Image.fromarray(crop(scene + 7 + len(form), SIDE))
        return "tif", encode(image, "TIFF", save_all=True, append_images=[later])
    if form == "dated":
        (exif := Image.Exif()).update({306: "2020:01:02 03:04:05", 270: "the wedding"})
        return "jpg", encode(image, quality=70, exif=exif)
    if form == "deep":
        fine = np.random.default_rng(scene).integers(0, 256, (SIDE, SIDE), np.uint16)
        return "png", encode(256 * np.asarray(image.convert("L"), np.uint16) + fine, "PNG")
    if form == "layers":
        return "psd", b"8BPS\0\1" + bytes([scene]) * 500
    edited = {
        "resaved": image,
        "small": image.resize((160, 160)),
        "cropped": image.crop((12, 12, SIDE - 12, SIDE - 12)),
        "grey": image.convert("L"),
        "mirrored": ImageOps.mirror(image),
        "captioned": captioned(np.asarray(image)),
        "huge": image.resize((3 * SIDE, 3 * SIDE)),
    }[form]
    return "jpg", encode(edited, quality=75)


def clip_of(name):
    """Some photos have a clip, and some of those clips are alike."""
    number = name.rpartition("/")[2].partition(".")[0]
    return {"1": b"one", "2": b"one", "4": b"two"}.get(number) if "tar/" not in name else None


def build(root, files, links):
    """Gives the picture that each name leads to, as a scene and a form."""
    members, names = {}, {}
    for number, (scene, form, folder) in enumerate(files):
        ending, data = content(scene, form)
        names[name := f"{folder}{number}.{ending}"] = scene, form
        written = {name: data} | ({f"{folder}{number}.mov": clip_of(name)} if clip_of(name) else {})
        for path, held in written.items():
            if "." in folder:
                members.setdefault(folder[:-1], {})[path.partition("/")[2]] = held
            else:
                (root / folder).mkdir(parents=True, exist_ok=True)
                (root / path).write_bytes(held)
    for container, held in members.items():
        if container == "box.zip":
            with zipfile.ZipFile(root / container, "w") as archive:
                for name, data in held.items():
                    archive.writestr(name, data)
        elif container == "cut.tar":
            (root / container).write_bytes(tar_of(held | {"lost.txt": bytes(10**5)})[:-50_000])
        else:
            (root / container).write_bytes(tar_of(held))
    targets = sorted(each.relative_to(root).as_posix() for each in root.rglob("*"))
    for number, choice in enumerate(links):
        target = targets[choice % len(targets)]
        link = f"0 link {number}{Path(target).suffix}"
        (root / link).symlink_to(target)
        for name, picture in list(names.items()):
            if name == target or name.startswith(f"{target}/"):
                names[link + name[len(target) :]] = picture
    return names


def read(root, name):
    """None if it no longer opens."""
    head, _, member = name.partition("/")
    with suppress(OSError, KeyError):
        if head.endswith(".zip"):
            return zipfile.ZipFile(root / head).read(member)
        if head.endswith(".tar"):
            with tarfile.open(root / head) as archive:
                return next(archive.extractfile(e).read() for e in archive if e.name == member)
        return (root / name).read_bytes()
    return None


def state(root):
    return {
        file: (file.lstat().st_mtime_ns, file.is_file() and file.read_bytes())
        for file in root.rglob("*")
    }


def delete(root, name):
    head = name.partition("/")[0]
    # A member cannot be deleted. It goes with an export, and so counts as gone.
    if name == head or not head.endswith((".tar", ".zip")):
        with suppress(FileNotFoundError):
            os.remove(root / name)


FILES = st.tuples(
    st.integers(0, 1),
    st.sampled_from(("original", *LESSER, *FULLER, *UNJUDGED)),
    st.sampled_from(FOLDERS),
)
RULES = st.fixed_dictionaries(
    {"match": st.sampled_from(["copies", "edits"])},
    optional={
        "keep_best": st.integers(1, 3),
        "drop_worst": st.just(1),
        "min_side": st.just(200),
        "where": st.just("path not like 'z/%'"),
        "per": st.sampled_from(["folder", "flags", "width"]),
        "protect": st.sampled_from(["a", "cut.tar", "0 link*"]),
        "prefer": st.sampled_from(["z", "*link*", "train"]),
    },
)


@settings(max_examples=20)
@given(st.lists(FILES, min_size=3, max_size=9), st.lists(st.integers(0, 9), max_size=3), RULES)
@example([(0, form, "a/") for form in LESSER + FULLER + UNJUDGED], [0, 1], {"match": "edits"})
@example([(0, form, "cut.tar/") for form in FULLER], [0], {"match": "copies", "keep_best": 1})
@example(
    [(0, "dated", "train/cat/"), (0, "twin", "train/dog/"), (0, "small", "val/cat/")],
    [3, 8],
    {"match": "copies", "prefer": "train"},
)
def test_deleting_the_rejects_loses_only_what_a_rule_condemns(files, links, rules):
    if not {"keep_best", "drop_worst"} & set(rules):
        rules.pop("per", None)
    with tempfile.TemporaryDirectory() as scratch:
        (root := Path(scratch, "in")).mkdir()
        names = build(root, [*files, (0, "original", "a/"), (1, "original", "z/")], links)
        before = state(root)
        out, rejects = Path(scratch, "all.csv"), Path(scratch, "rejects.txt")
        chosen = {"include": ["*", "*.zip"], "max_pixels": MAX_PIXELS}
        photograde.curate(root, out=out, rejects=rejects, **chosen, **rules)
        assert state(root) == before
        rows, rejected = read_table(out), rejects.read_text().splitlines()
        assert set(names) <= set(rows)
        for name in rejected:
            delete(root, name)
        left = {read(root, name) for name in names if name not in rejected}
        for name, (scene, form) in names.items():
            reason = rows[name]["reason"]
            if reason == "duplicate" and clip_of(name) and "a leak" not in rows[name]["detail"]:
                kept = (each for each in names if each not in rejected and names[each][0] == scene)
                assert clip_of(name) in map(clip_of, kept)
            assert form not in UNJUDGED or not reason
            assert not (reason and Globs([rules.get("protect", "nothing")]).match(name))
            if not reason:
                assert read(root, name) == content(scene, form)[1]
            elif reason != "duplicate":
                assert reason in rules
            elif content(scene, form)[1] not in left:
                winner = rows[name]["duplicate_of"]
                assert winner not in rejected
                assert names[winner][0] == scene
                if "a leak" in rows[name]["detail"]:
                    assert rows[name]["split"] != "val"
                    if form in FULLER and names[winner][1] != form:
                        assert "the better one" in rows[name]["detail"]
                    continue
                assert rows[name]["labels"] in ("", rows[winner]["labels"]) or "link" in name
                # Its original may have been condemned, or be held within a fuller file.
                assert form in LESSER or (form == "original" and "film" in names[winner][1])
