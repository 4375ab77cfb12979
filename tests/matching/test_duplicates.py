import numpy as np
import pytest
from hypothesis import given
from PIL import Image, ImageDraw

import photograde
from benchmarks.duplicates import copies_of, plain_pictures
from photograde.features.sketch import area_means
from photograde.images import damage
from photograde.images.formats.tags import ORIENTATION
from photograde.images.inputs import load
from photograde.images.picture import Picture
from photograde.matching.candidates import chains as candidates
from photograde.matching.candidates.chains import close_pairs
from photograde.matching.choice.files import Copy
from photograde.matching.choice.generations import earlier
from photograde.matching.comparisons.likeness import difference
from photograde.matching.terms import Why
from tests.features.pictures import pictures
from tests.support.photos import encode, read_table, samples, write_files

pytestmark = pytest.mark.slow


def test_copies_are_joined_and_different_pictures_are_not(tmp_path):
    files = {
        f"{name}/{kind}": data
        for name, pixels in samples().items()
        for kind, data in copies_of(pixels).items()
    }
    plain = enumerate(plain_pictures(samples().values()))
    write_files(tmp_path / "in", files | {f"plain{i}/a": encode(p, "BMP") for i, p in plain})
    photograde.curate(tmp_path / "in", model="brisque", dedupe=True, out=tmp_path / "t.csv")
    rows = read_table(tmp_path / "t.csv").values()
    joined = [(row["path"], row["duplicate_of"]) for row in rows if row["duplicate_of"]]
    assert all(copy.split("/")[0] == best.split("/")[0] for copy, best in joined)
    assert len(joined) >= 0.95 * (len(files) - len(samples()))


def deduped(folder, files=None, **options):
    write_files(folder / "in", files or {})
    summary = photograde.curate(
        folder / "in", model="piqe", dedupe=True, out=folder / "t.csv", **options
    )
    return summary, read_table(folder / "t.csv")


def test_a_photo_gives_way_only_to_a_copy_of_itself(tmp_path):
    # So soft that each frame of the pan is a copy of the next.
    scene = damage.blur(damage.resize(samples()["temple"], 1.5), 6)
    frames = {f"{n:02}.bmp": scene[100:500, n : n + 600] for n in range(40)}
    _, rows = deduped(tmp_path, {name: encode(each, "BMP") for name, each in frames.items()})
    pairs = [(path, row["duplicate_of"]) for path, row in rows.items() if row["duplicate_of"]]
    assert 15 < len(pairs) < 38
    for copy, kept in pairs:
        assert not rows[kept]["reason"]
        assert difference(*(Image.fromarray(frames[n]).convert("YCbCr") for n in (copy, kept))) < 1


def test_shots_that_differ_in_a_small_subject_all_stay(tmp_path):
    files = {}
    for index, subject in enumerate(("astronaut", "coffee", "temple")):
        frame = Image.fromarray(damage.resize(samples()["temple"], 1.5))
        frame.paste(Image.fromarray(samples()[subject]).resize((24, 24)), (400, 400))
        files[f"{index}.jpg"] = encode(np.asarray(frame), quality=92)
        files[f"{index} copy.jpg"] = encode(np.asarray(frame.reduce(2)), quality=70)
    _, rows = deduped(tmp_path, files)
    assert {path: row["duplicate_of"] for path, row in rows.items() if row["reason"]} == {
        f"{index} copy.jpg": f"{index}.jpg" for index in range(3)
    }


def test_frames_that_differ_in_a_thin_subject_against_texture_both_stay(tmp_path):
    empty = Image.fromarray(samples()["temple"])
    files = {"empty.jpg": encode(np.asarray(empty), quality=90)}
    for x, y in ((150, 250), (200, 300), (120, 330)):
        frame = empty.copy()
        ImageDraw.Draw(frame).line((x, y, x + 4, y + 4, x + 8, y), "black", 2)
        files[f"bird {x}.jpg"] = encode(np.asarray(frame), quality=90)
    assert deduped(tmp_path, files)[0].kept == 4


def test_forms_that_differ_in_one_word_both_stay(tmp_path):
    files = {}
    for name in ("Lisbon", "Madrid"):
        page = Image.new("L", (1240, 1754), 250)
        for line in range(30):
            words = f"City: {name}" if line == 9 else "Line of a form, to be filled in by hand"
            ImageDraw.Draw(page).text((90, 80 + 52 * line), words, 20, font_size=24)
        files[f"{name}.jpg"] = encode(np.asarray(page), quality=85)
    assert deduped(tmp_path, files)[0].kept == 2


def test_the_earliest_generation_stays_and_the_table_says_why(tmp_path):
    files = {}
    for name in ("astronaut", "coffee"):
        original = encode(samples()[name], quality=85)
        pixels = load(original, None).pixels
        rough = load(encode(pixels, quality=50), None).pixels
        files |= {
            f"{name}/original.jpg": original,
            f"{name}/z identical.jpg": original,
            f"{name}/same pixels.png": encode(pixels, "PNG"),
            f"{name}/smaller.jpg": encode(damage.resize(pixels, 0.9), quality=98),
            f"{name}/more compressed.jpg": encode(pixels, quality=60),
            f"{name}/more compressed.bmp": encode(rough, "BMP"),
            f"{name}/a.webp": encode(pixels, "WEBP", quality=70, method=0),
            f"{name}/saved again.jpg": encode(pixels, quality=98),
            f"{name}/enlargement.jpg": encode(damage.resize(pixels, 2), quality=95),
        }
    for path, row in deduped(tmp_path, files)[1].items():
        folder, _, name = path.partition("/")
        assert (row["duplicate_of"] or path) == f"{folder}/original.jpg"
        words = {
            "original": "kept over its matches",
            "z identical": "same bytes",
            "a": "kept photo",
        }
        stem = name.partition(".")[0]
        assert words.get(stem, stem) in row["detail"]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_original_is_known_by_its_blocks(orientation):
    exif = Image.Exif()
    exif[ORIENTATION] = orientation
    pixels = np.tile(samples()["coffee"], (3, 2, 1))[:611, :589]
    original = encode(pixels, quality=75, exif=exif)
    copies = Copy.read(encode(load(original, None).pixels, quality=97)), Copy.read(original)
    assert earlier(*copies) == (copies[1], Why.SAVED_AGAIN)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP"])
def test_camera_metadata_settles_equal_pixels(format):
    exif = Image.Exif()
    exif[272] = "Pocket 5"
    bare, tagged = (encode(samples()["coffee"], format, **more) for more in ({}, {"exif": exif}))
    copies = Copy.read(bare + bytes(500)), Copy.read(tagged)
    assert earlier(*copies) == (copies[1], Why.NO_CAMERA)


@pytest.mark.parametrize("how", list(Image.Resampling))
@pytest.mark.parametrize("zoom", [0.4, 0.8, 1.3, 3])
def test_a_lossless_original_beats_its_resized_copy(how, zoom):
    image = Image.fromarray(samples()["astronaut"])
    resized = image.resize([round(side * zoom) for side in image.size], how)
    files = encode(np.asarray(resized), quality=90), encode(np.asarray(image), "BMP")
    copies = [Copy.read(data) for data in files]
    assert earlier(*copies)[0] is copies[1]


def test_verdicts_are_kept_and_what_cannot_be_compared_stays(tmp_path):
    files = {
        f"{name} {quality}.jpg": encode(samples()[name], quality=quality)
        for name in ("coffee", "temple")
        for quality in (50, 90)
    }
    store = tmp_path / "store"
    assert deduped(tmp_path, files, store=store)[0].kept == 2
    (tmp_path / "in/coffee 90.jpg").unlink()
    summary, _ = deduped(tmp_path, store=store, refresh=False)
    assert (summary.kept, summary.complete) == (2, True)

    [cached] = (store / "comparisons").iterdir()
    cached.write_bytes(cached.read_bytes()[:-40])
    summary, rows = deduped(tmp_path, store=store, refresh=False)
    assert not summary.complete
    assert [path for path, row in rows.items() if row["reason"]] == ["temple 50.jpg"]


def test_a_long_chain_is_cut_into_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(candidates, "LONGEST_CHAIN", 4)
    files = {f"{each}.jpg": encode(samples()["coffee"], quality=each) for each in range(40, 96, 7)}
    assert deduped(tmp_path, files)[0].kept == 2


def test_close_hashes_are_found_among_many():
    random = np.random.default_rng(0)
    hashes = random.integers(2**64, size=50_000, dtype=np.uint64)
    flips = np.uint64(1) << random.integers(64, size=(4, 500)).astype(np.uint64)
    hashes[500:1000] = hashes[:500] ^ np.bitwise_or.reduce(flips)
    left, right = close_pairs(hashes)
    assert np.sum(right - left == 500) >= 495
    assert len(left) < 600


@given(pictures())
def test_area_means_match_their_plain_twin(pixels):
    fine = np.atleast_3d(pixels).astype(float)
    for axis in (0, 1):
        fine = np.stack(
            [part.mean(axis) for part in np.split(fine.repeat(32, axis), 32, axis)], axis
        )
    np.testing.assert_allclose(area_means(Picture.of(pixels).pixels), fine + np.zeros(3), atol=0.01)
