import io
import shutil
from hashlib import sha256
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image, ImageDraw, ImageEnhance, ImageFilter, ImageOps

import photograde
from benchmarks.edited import EDITS, SUBJECTS, forms, product
from photograde.images.inputs import load
from photograde.matching.choice.survivors import Match, find_losses
from photograde.matching.comparisons.alignment import Layer
from photograde.matching.comparisons.edits import edits_between
from photograde.matching.pairs import COMPARISONS
from photograde.matching.terms import Level, Why
from photograde.store.comparisons import SCHEMA
from photograde.store.segments import new_name
from tests.support.commands import call_json
from tests.support.photos import encode, read_table, samples, write_files

pytestmark = pytest.mark.slow


def photo(name, side=300):
    return ImageOps.contain(Image.fromarray(samples()[name]), (side, side))


def jpeg(image, quality=90):
    return encode(np.asarray(image), quality=quality)


def curated(folder, files=None, **options):
    write_files(folder / "in", files or {})
    options = {"model": "piqe", "store": folder / "store"} | options
    summary = photograde.curate(folder / "in", out=folder / "t.csv", **options)
    return summary, read_table(folder / "t.csv")


def dropped(rows):
    return {p: (row["duplicate_of"], row["match"]) for p, row in rows.items() if row["reason"]}


def test_every_edit_gives_way_to_the_original_and_a_rerun_fetches_nothing(tmp_path):
    original, random = jpeg(photo("coffee", 420), 80), np.random.default_rng(0)
    image = Image.fromarray(load(original, None).pixels)
    files = {f"{kind}.jpg": jpeg(edit(image, random)) for kind, edit in EDITS.items()}
    expected = dict.fromkeys([*files, "grey again.jpg"], ("z the original.jpg", "edit"))
    expected["small.jpg"] = ("z the original.jpg", "copy")
    files |= {
        "z the original.jpg": original,
        "grey again.jpg": files["grey.jpg"],
        "small.jpg": jpeg(image.reduce(2)),
        "another.jpg": jpeg(photo("astronaut")),
    }
    _, rows = curated(tmp_path, files, match="edits")
    assert dropped(rows) == expected
    assert "caption" in rows["captioned.jpg"]["detail"]
    assert "not cropped" in rows["z the original.jpg"]["detail"]

    for file in (tmp_path / "in").iterdir():
        file.unlink()
    summary, rows = curated(tmp_path, match="edits", refresh=False)
    assert summary.complete
    assert dropped(rows) == expected
    assert set(dropped(curated(tmp_path, dedupe=True, refresh=False)[1])) == {
        "grey.jpg",
        "small.jpg",
    }


@pytest.mark.parametrize("level", ["edits", "shots"])
def test_look_alike_forms_and_products_all_stay(tmp_path, level):
    random = np.random.default_rng(0)
    pictures = [*forms(3, random)]
    pictures += [product(photo(name), np.random.default_rng(1)) for name in list(samples())[:3]]
    summary, _ = curated(
        tmp_path, {f"{n}.jpg": jpeg(e) for n, e in enumerate(pictures)}, match=level
    )
    assert summary.kept == 6


def marked(image, shape, *where, **how):
    image = image.copy()
    getattr(ImageDraw.Draw(image), shape)(*where, **how)
    return image


def are_edits(*images):
    return edits_between(*(Layer(Image.open(io.BytesIO(jpeg(e)))) for e in images)) is not None


@pytest.mark.parametrize("subject", SUBJECTS)
def test_a_subject_is_no_lettering_and_hides_behind_none(subject):
    empty = photo("temple", 480)
    frame = SUBJECTS[subject](empty, np.random.default_rng(3))
    assert not are_edits(empty, frame)
    assert not are_edits(EDITS["captioned"](frame, np.random.default_rng(0)), empty)


def test_a_colour_of_the_same_grey_is_a_subject():
    wall = marked(photo("coffee", 480), "rectangle", (20, 20, 120, 120), fill=(128, 128, 128))
    assert not are_edits(wall, marked(wall, "ellipse", (60, 60, 72, 72), fill=(200, 98, 98)))


def test_other_words_make_another_picture():
    image = photo("coffee", 480)
    memes = [EDITS["captioned"](image, np.random.default_rng(seed)) for seed in range(5)]
    assert are_edits(image, memes[0])
    assert not any(are_edits(*pair) for pair in combinations(memes, 2))


def test_one_digit_makes_another_page_and_one_colour_another_product():
    page = next(forms(1, None)).convert("RGB")
    bills = [marked(page, "text", (600, 220), f"1{n}.50", "black", font_size=14) for n in (3, 8)]
    assert are_edits(bills[0], ImageOps.mirror(bills[0]))
    assert not are_edits(*bills)
    shirt = product(photo("coffee"), np.random.default_rng(0))
    assert not are_edits(shirt, Image.merge("RGB", shirt.split()[::-1]))


@pytest.mark.parametrize("lack", ["focus", "resolution", "colour"])
def test_a_crop_stays_beside_a_whole_that_lacks_something(tmp_path, lack):
    image = photo("astronaut", 500)
    whole = {
        "focus": image.filter(ImageFilter.GaussianBlur(0.7)),
        "resolution": image.resize((420, 420), Image.Resampling.LANCZOS),
        "colour": image.convert("L"),
    }[lack]
    files = {"crop.jpg": jpeg(ImageOps.crop(image, 25)), "whole.jpg": jpeg(whole)}
    assert curated(tmp_path, files, match="edits")[0].kept == 2


def test_the_sharp_frame_of_a_real_burst_stays(tmp_path, data):
    files = {file.name: file.read_bytes() for file in (data / "hard/burst").iterdir()}
    assert not dropped(curated(tmp_path, files, match="edits", model="default")[1])
    lost = dropped(curated(tmp_path, match="shots", model="default")[1])
    assert set(lost.values()) == {("11_sharp.jpg", "shot")}


def test_another_receipt_is_no_leak(tmp_path, data):
    one, other = (file.read_bytes() for file in (data / "hard/receipts").iterdir())
    train = write_files(tmp_path / "train", {"1.jpg": one})
    assert curated(tmp_path, {"2.jpg": other}, against=train, match="edits")[0].kept == 1


def test_frames_that_were_taken_at_different_times_are_no_edits(tmp_path):
    frames = []
    for minute, light in enumerate((1, 0.85)):
        exif = Image.Exif()
        exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = (
            f"2026:05:01 20:0{minute}:00"
        )
        frame = ImageEnhance.Brightness(photo("temple")).enhance(light)
        frame.save(data := io.BytesIO(), "JPEG", quality=90, exif=exif)
        frames.append(data.getvalue())
    train = write_files(tmp_path / "train", {"1.jpg": frames[0]})
    assert curated(tmp_path, {"2.jpg": frames[1]}, against=train, match="edits")[0].kept == 1


def test_a_verdict_that_0_2_0_stored_is_judged_again(tmp_path):
    empty = photo("temple", 480)
    files = {"a.jpg": jpeg(empty), "b.jpg": jpeg(SUBJECTS["disc"](empty, np.random.default_rng(3)))}
    curated(tmp_path, files)
    kept, lost = (int.from_bytes(sha256(each).digest()[:8], "big") for each in files.values())

    def dropped_after(version):
        row = {"chain": (kept + lost + version) % 2**64, "file": lost, "kept": kept}
        shutil.rmtree(folder := tmp_path / "store/comparisons", ignore_errors=True)
        folder.mkdir()
        table = pa.Table.from_pylist([row | {"why": "LETTERED"}], SCHEMA)
        pq.write_table(table, folder / f"{new_name(1)}.parquet")
        return dropped(curated(tmp_path, match="edits")[1])

    assert dropped_after(COMPARISONS[Level.EDITS].version) == {"b.jpg": ("a.jpg", "edit")}
    assert not dropped_after(0x200)


def test_an_edit_stays_beside_a_thumbnail_of_its_original(tmp_path):
    image = photo("astronaut", 500)
    files = {"grey.jpg": jpeg(image.convert("L")), "thumbnail.jpg": jpeg(image.reduce(4))}
    assert curated(tmp_path, files, match="edits")[0].kept == 2


@pytest.mark.parametrize("model", ["default", "brisque"])
def test_the_best_shot_of_a_scene_stays(tmp_path, model):
    scene = photo("temple", 640)
    moved = scene.rotate(3, Image.Resampling.BICUBIC).crop((110, 50, 590, 410))
    blurred = ImageEnhance.Brightness(moved).enhance(0.8).filter(ImageFilter.GaussianBlur(3))
    files = {"a.jpg": jpeg(blurred), "b.jpg": jpeg(scene.crop((50, 20, 530, 380)))}
    files["c.jpg"] = jpeg(photo("coffee"))
    assert not dropped(curated(tmp_path, files, match="edits", model=model)[1])
    assert dropped(curated(tmp_path, match="shots", model=model)[1]) == {"a.jpg": ("b.jpg", "shot")}


def test_against_names_the_match_and_reuses_the_other_store(tmp_path):
    coffee, astronaut, temple = map(photo, ("coffee", "astronaut", "temple"))
    train = {"1.jpg": jpeg(coffee), "2.jpg": jpeg(astronaut), "3.jpg": jpeg(temple)}
    other = write_files(tmp_path / "train", train)
    photograde.score_source(other, model="brisque")
    fresh = jpeg(photo(next(n for n in samples() if n not in ("coffee", "astronaut", "temple"))))
    files = {
        "same.jpg": train["1.jpg"],
        "squashed.jpg": jpeg(astronaut.resize((256, 160))),
        "mirrored.jpg": jpeg(ImageOps.mirror(temple)),
        "new.jpg": fresh,
        "new again.jpg": fresh,
    }
    copies = {"same.jpg": (f"{other}/1.jpg", "copy"), "squashed.jpg": (f"{other}/2.jpg", "copy")}
    summary, rows = curated(tmp_path, files, against=other)
    assert (dropped(rows), summary.removed) == (copies, {"seen": 2})
    _, rows = curated(tmp_path, against=other, match="edits")
    assert dropped(rows) == copies | {"mirrored.jpg": (f"{other}/3.jpg", "edit")}
    assert list(call_json("store", "info", other)["features"]) == ["brisque-v1-native"]


def test_a_leak_that_cannot_be_confirmed_is_kept_and_the_run_is_incomplete(tmp_path):
    other = write_files(tmp_path / "train", {"1.jpg": jpeg(photo("coffee"))})
    photograde.score_source(other, model="piqe")
    files = {"a.jpg": jpeg(photo("coffee"), 50)}
    curated(tmp_path, files)
    (other / "1.jpg").unlink()
    summary, _ = curated(tmp_path, against=other, refresh=False)
    assert (summary.kept, summary.complete) == (1, False)


def test_wrong_calls_are_refused(photos):
    for options, words in (
        ({"match": "near"}, "copies, edits, shots"),
        ({"against": photos}, "match itself"),
        ({"against_store": photos}, "needs --against"),
    ):
        with pytest.raises(photograde.PhotogradeError, match=words):
            photograde.curate(photos, model="piqe", **options)


@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=1), st.booleans())
def test_a_photo_gives_way_only_to_a_kept_one_that_it_matches(beaten, has_merits):
    beaten = {(a, b) for a, b in beaten if a != b}

    def judge(pairs):
        return [
            Match(a, b, int((b, a) in beaten), Why.CROPPED)
            for a, b in pairs.T.tolist()
            if {(a, b), (b, a)} & beaten
        ]

    links = np.array(sorted(beaten), int).reshape(-1, 2)[::2].T
    losses = find_losses(links, judge, np.arange(8.0) if has_merits else None)
    for loser, (winner, _) in losses.items():
        assert winner not in losses
        assert (loser, winner) in beaten or (has_merits and (winner, loser) in beaten)
        assert winner > loser or not has_merits
