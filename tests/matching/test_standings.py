"""Splits, labels and `prefer` decide among matches."""

import io
import os

import pytest
from PIL import Image, ImageFilter, ImageOps
from skimage import data

import photograde
from photograde.errors import PhotogradeError
from photograde.matching.comparer import Comparer
from tests.support.photos import crop, encode, read_table, write_files


def photo(scene, side=256, quality=95, **options):
    return encode(
        Image.fromarray(crop(scene, 256)).resize((side, side)), quality=quality, **options
    )


def opened(file):
    return Image.open(io.BytesIO(file))


def cut(folder, **rules):
    """The summary, the rows, and what each dropped photo gives way to."""
    summary = photograde.curate(folder / "in", out=folder / "all.csv", **rules)
    rows = read_table(folder / "all.csv")
    return summary, rows, {name: row["duplicate_of"] for name, row in rows.items() if row["reason"]}


def test_prefer_needs_dedupe(tmp_path):
    with pytest.raises(PhotogradeError, match="needs --dedupe"):
        photograde.curate(tmp_path, prefer="a")


@pytest.mark.slow
def test_prefer_chooses_only_among_equals_and_fetches_nothing(tmp_path, monkeypatch, caplog):
    files = {f"{folder}/same.jpg": photo(0) for folder in "abc"} | {
        "a/pixels.jpg": photo(1),
        "b/pixels.png": encode(opened(photo(1)), "PNG"),
        "c/small.jpg": photo(1, 160),
        "a/noted.jpg": photo(2, comment="the wedding"),
        "c/bare.jpg": photo(2),
    }
    write_files(tmp_path / "in", files)
    (tmp_path / "outside.jpg").write_bytes(photo(0))
    (tmp_path / "in/c/link.jpg").symlink_to(tmp_path / "outside.jpg")
    cut(tmp_path, dedupe=True)
    monkeypatch.delattr(Comparer, "_hear")
    _, rows, dropped = cut(tmp_path, dedupe=True, prefer=["nowhere", "link.*", "C/", "b"])
    assert dropped == {
        **dict.fromkeys(["a/same.jpg", "b/same.jpg", "c/link.jpg"], "c/same.jpg"),
        **dict.fromkeys(["a/pixels.jpg", "c/small.jpg"], "b/pixels.png"),
        "c/bare.jpg": "a/noted.jpg",
    }
    chosen = {name for name in dropped if "--prefer" in rows[name]["detail"]}
    assert chosen == {"a/same.jpg", "b/same.jpg", "a/pixels.jpg"}
    assert caplog.text.count("matches no photo") == 1


@pytest.mark.slow
def test_the_held_out_photo_stays_even_if_it_holds_less(tmp_path):
    files = {
        **{f"{split}/cat/all.jpg": photo(0) for split in ("train", "val", "test")},
        "train/cat/large.jpg": photo(1),
        "train/cat/tiny.jpg": photo(1, 128, 60),
        "val/dog/small.jpg": photo(1, 200),
        "val/dog/smaller.jpg": photo(1, 160),
        "train/cat/one note.jpg": photo(2, comment="the wedding"),
        "val/cat/other note.jpg": photo(2, comment="the party"),
        "train/dog/twin stays.jpg": photo(3),
        "val/dog/unwanted.jpg": photo(3),
        "val/cat/original.jpg": photo(4),
        "train/cat/mirrored.jpg": encode(ImageOps.mirror(opened(photo(4))), quality=70),
    }
    write_files(tmp_path / "in", files)
    rules = {"match": "edits", "prefer": "train", "where": "path NOT LIKE '%unwanted%'"}
    summary, rows, dropped = cut(tmp_path, **rules)
    assert not dropped.pop("val/dog/unwanted.jpg")
    assert dropped == {
        **dict.fromkeys(["train/cat/all.jpg", "val/cat/all.jpg"], "test/cat/all.jpg"),
        **dict.fromkeys(["train/cat/large.jpg", "train/cat/tiny.jpg"], "val/dog/small.jpg"),
        "val/dog/smaller.jpg": "val/dog/small.jpg",
        "train/cat/one note.jpg": "val/cat/other note.jpg",
        "train/cat/mirrored.jpg": "val/cat/original.jpg",
    }
    fuller = {name for name in dropped if "the better one" in rows[name]["detail"]}
    assert fuller == {"train/cat/large.jpg", "train/cat/one note.jpg"}
    assert (summary.leaks, summary.fuller_dropped, summary.label_conflicts) == (6, 2, 0)


@pytest.mark.slow
def test_against_says_when_the_fuller_file_goes(tmp_path):
    write_files(tmp_path / "in", {"large.jpg": photo(0), "small.jpg": photo(1, 160)})
    write_files(tmp_path / "other", {"a.jpg": photo(0, 160), "b.jpg": photo(1)})
    summary, rows, _ = cut(tmp_path, against=tmp_path / "other")
    assert (summary.removed, summary.fuller_dropped) == ({"seen": 2}, 1)
    assert "the better one" in rows["large.jpg"]["detail"]


@pytest.mark.slow
def test_a_leaking_link_goes_unless_a_held_out_name_needs_it(tmp_path, caplog):
    root = tmp_path / "in"
    files = {"val/cat/a.jpg": photo(0), "train/cat/b.jpg": photo(1), "val/cat/c.jpg": photo(2)}
    write_files(root, files | {"train/dog/d.jpg": photo(3)})
    for link, target in {
        "train/cat/a.jpg": "val/cat/a.jpg",
        "val/cat/b.jpg": "train/cat/b.jpg",
        "train/cat/c.jpg": "val/cat/c.jpg",
        "val/cat/through.jpg": "train/cat/c.jpg",
    }.items():
        os.symlink(root / target, root / link)
    summary, _, dropped = cut(tmp_path, dedupe=True, keep_best=9)
    assert (dropped, summary.leaks) == ({"train/cat/a.jpg": "val/cat/a.jpg"}, 1)
    assert "2 training photos" in caplog.text


@pytest.mark.slow
def test_copies_whose_labels_disagree_stay_and_are_listed(tmp_path):
    files = {f"train/{name}.jpg": photo(0) for name in ("cat/a", "cat/b", "dog/a", "dog/b")}
    files |= {"train/cat/large.jpg": photo(1), "train/dog/small.jpg": photo(1, 160)}
    write_files(tmp_path / "in", files | {"val/cat/c.jpg": photo(2), "val/dog/d.jpg": photo(3)})
    summary, rows, dropped = cut(tmp_path, dedupe=True)
    assert dropped == {"train/cat/b.jpg": "train/cat/a.jpg", "train/dog/b.jpg": "train/dog/a.jpg"}
    assert summary.label_conflicts == 4
    assert summary.first_label_conflicts[0] == {
        "path": "train/cat/a.jpg",
        "differs_from": "train/dog/a.jpg",
    }
    assert rows["train/dog/small.jpg"]["detail"].endswith("its copy train/cat/large.jpg")
    assert photograde.write_report(tmp_path / "in", tmp_path / "site/").duplicate_groups == 2


@pytest.mark.slow
def test_boxes_count_and_a_labelled_copy_holds_more(tmp_path):
    box, other = b"0 0.5 0.5 0.2 0.2\n", b"0 0.3 0.3 0.1 0.1\n"
    labels = {"0a": box + other, "0b": other + box, "1a": box, "1b": other, "2b": box, "3b": box}
    files = {f"images/train/{n}{copy}.jpg": photo(n) for n in range(4) for copy in "ab"}
    files |= {f"labels/train/{name}.txt": text for name, text in labels.items()}
    write_files(tmp_path / "in", files | {"images/train/3b.jpg": photo(3, 160)})
    summary, rows, dropped = cut(tmp_path, dedupe=True, prefer="*a.jpg")
    assert dropped == {
        "images/train/0b.jpg": "images/train/0a.jpg",
        "images/train/2a.jpg": "images/train/2b.jpg",
    }
    assert "lacks the labels" in rows["images/train/2a.jpg"]["detail"]
    assert summary.label_conflicts == 2


@pytest.mark.slow
def test_captions_and_masks_count(tmp_path):
    files = {f"{n}{copy}.jpg": photo(n) for n in range(3) for copy in "ab"}
    lines = ["file_name,mask_file_name,id,text"]
    for name in list(files):
        files[f"masks/{name}.png"] = encode(Image.new("L", (9, 9), name == "1b.jpg"), "PNG")
        lines.append(f"{name},masks/{name}.png,{name},{'a dog' if name == '2b.jpg' else 'a cat'}")
    write_files(tmp_path / "in", files | {"metadata.csv": "\n".join(lines).encode()})
    summary, _, dropped = cut(tmp_path, dedupe=True)
    assert (dropped, summary.label_conflicts) == ({"0b.jpg": "0a.jpg"}, 4)


@pytest.mark.slow
def test_a_leak_says_when_the_better_shot_goes(tmp_path):
    scene = Image.fromarray(data.astronaut())
    soft = scene.rotate(3).crop((70, 50, 490, 470)).filter(ImageFilter.GaussianBlur(2))
    # Without something new in it, it would be an augmented copy.
    soft.paste("blue", (150, 250, 170, 270))
    shots = {"train/cat/a.jpg": scene.crop((0, 0, 420, 420)), "val/dog/a.jpg": soft}
    write_files(tmp_path / "in", {name: encode(each, quality=95) for name, each in shots.items()})
    summary, rows, _ = cut(tmp_path, match="shots")
    assert (rows["train/cat/a.jpg"]["match"], summary.fuller_dropped) == ("shot", 1)
