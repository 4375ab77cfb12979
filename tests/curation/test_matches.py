import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageEnhance, ImageFilter, ImageOps

import photograde
from benchmarks.edited import EDITS, forms, product
from photograde.curation.duplicates.edits.alignment import Layer
from photograde.curation.duplicates.edits.comparison import edits_between
from photograde.curation.duplicates.ledger import Match
from photograde.curation.duplicates.reasons import Why
from photograde.curation.duplicates.survivors import find_losses
from photograde.images.inputs import load
from tests.support.commands import call_json
from tests.support.photos import encode, read_table, samples, write_files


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


def test_another_subject_is_no_caption():
    frames = [photo("temple", 500), photo("temple", 500)]
    for frame, subject in zip(frames, ("astronaut", "coffee"), strict=True):
        frame.paste(photo(subject).resize((36, 36)), (220, 150))
    assert edits_between(*map(Layer, frames)) is None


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
