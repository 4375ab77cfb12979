import numpy as np
import pandas as pd
import pytest
from PIL import Image

from photograde.errors import ImageError, Status
from photograde.images import limits
from photograde.images.appearance import upright
from photograde.images.damage import resize
from photograde.images.decoder import check_header, decode
from photograde.images.formats import raw
from photograde.images.formats.raw import RAW_MISSING
from photograde.images.limits import Limits
from photograde.images.samples import sample_photos
from tests.images.dng import dng
from tests.images.files import status_of
from tests.support.commands import call
from tests.support.photos import encode, write_files

PHOTO = sample_photos()["coffee"]
# In other colours than the sensor's data, so that the pixels tell which was taken.
PREVIEW = resize(PHOTO[..., ::-1].copy(), 0.5)
BOTH, BARE = dng(PHOTO, PREVIEW), dng(PHOTO)


def shows(picture, pixels, orientation=1):
    wanted = upright(Image.fromarray(pixels), orientation).resize(picture.pixels.shape[1::-1])
    return np.abs(picture.pixels - np.asarray(wanted, int)).mean() < 5


@pytest.mark.slow
@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("size", "pixels", "note"),
    [(200, PREVIEW, "preview"), (201, PHOTO, "developed")],
    ids=["covers", "falls short"],
)
def test_the_preview_is_taken_if_it_covers_the_viewing_size(orientation, size, pixels, note):
    picture = decode(dng(PHOTO, PREVIEW, orientation), size)
    assert (picture.width, picture.height) == ((400, 600) if orientation > 4 else (600, 400))
    assert note in picture.note
    assert shows(picture, pixels, orientation)


def test_native_size_takes_only_a_full_preview():
    assert "developed" in decode(BOTH, None).note
    assert "preview, 592 x 392" in decode(dng(PHOTO, PHOTO[4:-4, 4:-4]), None).note


def test_a_preview_may_be_uncompressed_or_already_upright():
    assert shows(decode(dng(PHOTO, PREVIEW, is_jpeg=False), 100), PREVIEW)
    picture = decode(dng(PHOTO, np.rot90(PREVIEW, -1).copy(), 6), 100)
    assert (picture.width, picture.height) == (400, 600)
    assert shows(picture, PREVIEW, 6)


UNFIT = {
    "absent": BARE,
    "cropped": dng(PHOTO, PREVIEW[:, :200]),
    "damaged": BOTH.replace(b"\xff\xc0\0\x11", b"\xff\xc0\0\x03", 1),
}


@pytest.mark.parametrize("preview", UNFIT)
def test_without_a_fit_preview_the_data_is_developed(preview):
    picture = decode(UNFIT[preview], 100)
    assert (picture.width, picture.height) == (600, 400)
    assert shows(picture, PHOTO)


@pytest.mark.parametrize("size", [None, 100])
def test_the_sensors_margins_are_left_out(size):
    picture = decode(dng(PHOTO, crop=(20, 10, 560, 380)), size)
    assert (picture.width, picture.height) == (560, 380)
    assert shows(picture, PHOTO[10:390, 20:580])


@pytest.mark.parametrize("data", [BOTH, BARE], ids=["preview", "bare"])
def test_a_file_cut_anywhere_is_truncated(data):
    for length in [6, 40, 300, *range(1000, len(data), 9973), len(data) - 1]:
        with pytest.raises(ImageError) as caught:
            decode(data[:length], 100, name="a.dng")
        assert caught.value.status == "truncated", length


def test_other_bytes_under_a_raw_name_are_corrupt():
    assert status_of(b"<html>", name="a.dng") == status_of(bytes(999), name="a.CR3") == "corrupt"


def test_the_pixel_limit_counts_the_sensor_and_not_the_preview():
    few = Limits(max_pixels=100_000)
    for attempt in (lambda: decode(BOTH, 100, few), lambda: check_header(BARE[:4096], few)):
        with pytest.raises(ImageError, match="too_large: 600 x 400"):
            attempt()


def test_without_the_extra(monkeypatch):
    installed = Limits().decided_by(Status.UNSUPPORTED)
    for module in (raw, limits):
        monkeypatch.setattr(module, "has_raw", lambda: False)
    with pytest.raises(ImageError, match=r"\[raw\]") as caught:
        decode(BOTH, None)
    assert (caught.value.status, caught.value.detail) == ("unsupported", RAW_MISSING)
    assert Limits().decided_by(Status.UNSUPPORTED) != installed


@pytest.mark.slow
def test_dedupe_drops_a_raw_file_only_for_the_same_bytes(tmp_path):
    large = Image.fromarray(resize(PHOTO, 1.5))
    shot = dng(np.asarray(large), np.asarray(large))
    files = {"a.dng": shot, "b.dng": shot, "c.dng": BARE}
    files |= {"a.jpg": encode(large, quality=92), "small.jpg": encode(large.reduce(2))}
    write_files(tmp_path / "in", files)
    out = tmp_path / "out.csv"
    call(
        "curate",
        tmp_path / "in",
        "--dedupe",
        "--model",
        "piqe",
        "--store",
        tmp_path / "s",
        "--out",
        out,
    )
    table = pd.read_csv(out, index_col="path")
    assert set(table.index[table["keep"]]) == {"a.dng", "c.dng", "a.jpg"}
    assert "embedded preview, 900 x 600" in table["detail"]["a.dng"]
    assert "developed" in table["detail"]["c.dng"]
