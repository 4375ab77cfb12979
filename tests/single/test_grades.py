import io
import shutil
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from PIL import Image

import photograde
from photograde import IncompleteError, PhotogradeError, grade
from photograde.features.view import View
from photograde.images import damage
from photograde.models.flags.thresholds import FLAGS
from photograde.models.library import FOLDER
from photograde.single import grades
from tests.support.photos import crop, encode, photo_bytes, write_files
from tests.support.web import WebServer

PNG = encode(crop(), "PNG")
JPEG = encode(crop(1))


def quick(images, **options):
    return grade(images, "piqe", flags=False, **options)


def values(table):
    return table.astype(object).where(table.notna(), None).to_dict("records")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["default", "niqe"])
def test_the_values_are_those_of_a_run(model, tmp_path):
    files = photo_bytes(3) | {
        "blurred.png": encode(damage.blur(crop(side=256), 3), "PNG"),
        "blank.png": encode(np.zeros((90, 80), np.uint8), "PNG"),
        "cut.jpg": JPEG[: len(JPEG) // 2],
        "empty.jpg": b"",
        "large.jpg": encode(crop(side=300)),
        "small.png": encode(crop(side=8), "PNG"),
        "smallish.png": encode(crop(side=48), "PNG"),
    }
    write_files(tmp_path, files | {"list.txt": "\n".join([*files, "missing.jpg"]).encode()})
    options = {"model": model, "max_pixels": 80_000, "thresholds": {"blurry": 0.2}}
    run = photograde.load_scores(tmp_path / "list.txt", workers=1, **options)
    table = grade([tmp_path / name for name in run["path"]], **options)
    assert list(table) == ["status", "score", "flags", "detail", "width", "height", *FLAGS]
    assert table["status"].nunique() == 7
    assert values(table) == values(run[list(table)])
    assert table.attrs["direction"] == run["direction"][0]


@pytest.mark.slow
def test_every_form_gives_the_same_row_alone_or_among_others(tmp_path):
    path = write_files(tmp_path, {"a[1].png": PNG}) / "a[1].png"
    stream = io.BytesIO(PNG)
    stream.seek(5)
    forms = [
        *(path, str(path), f"file://{path}", PNG, bytearray(PNG), memoryview(PNG), stream),
        *(Image.open(io.BytesIO(PNG)), Image.fromarray(crop()), crop(), crop().transpose(2, 0, 1)),
        *({"bytes": PNG, "path": "gone.png"}, {"bytes": None, "path": str(path)}),
    ]
    wanted = values(quick([PNG]))
    assert wanted[0]["score"] == photograde.score(PNG, "piqe")
    assert values(quick(iter(forms))) == wanted * len(forms)
    for form in forms:
        assert values(quick(form)) == wanted
    assert stream.tell() == 5
    for pair in (np.stack([crop()] * 2), np.array([str(path)] * 2), pa.array([{"bytes": PNG}] * 2)):
        assert values(quick(pair)) == wanted * 2


def test_a_series_keeps_its_index():
    images = pd.Series([PNG, None, JPEG], pd.Index(["z", "a", "z"], name="key"))
    table = quick(images)
    assert table.index.equals(images.index)
    assert values(table) == values(quick([PNG, None, JPEG]))


def test_the_types_do_not_depend_on_the_images():
    wanted = grade([PNG, None]).dtypes
    for images in ([], np.empty((0, 64, 64, 3)), pd.Series([]), [None], [PNG]):
        table = grade(images)
        assert len(table) == len(images)
        pd.testing.assert_series_equal(table.dtypes, wanted)


def test_a_bad_image_is_a_row(tmp_path):
    closed = io.BytesIO(PNG)
    closed.close()
    bad = {
        "unavailable": [
            *(None, np.nan, pd.NA, {"bytes": None, "path": None}, closed),
            *("", "a\0b", "\udce9.jpg", tmp_path, tmp_path / "no.jpg", "nothing://a/b.jpg"),
        ],
        "corrupt": [b"", b"text"],
        "too_large": [np.broadcast_to(np.uint8(1), (10**5, 10**5, 3))],
        "unsupported": [
            *(7, [[1, 2]], {"image": PNG}, np.zeros(5), np.zeros((2, 64, 64, 3))),
            *(np.full((64, 64), np.nan), crop() * 2.0, np.full((64, 64), "a")),
        ],
    }
    table = quick([*(image for images in bad.values() for image in images), PNG])
    assert table["status"].tolist() == [*(name for name in bad for _ in bad[name]), "ok"]
    assert table["detail"][:-1].notna().all()
    assert table["score"][:-1].isna().all()


def test_the_limits_hold_for_every_form(tmp_path):
    path = write_files(tmp_path, {"a.png": PNG}) / "a.png"
    files = [path, PNG, io.BytesIO(PNG), Image.open(io.BytesIO(PNG))]
    assert set(quick(files, max_bytes=100)["status"]) == {"too_large"}
    pixels = [crop(), Image.fromarray(crop())]
    assert set(quick(files + pixels, max_pixels=100)["status"]) == {"too_large"}


@pytest.mark.parametrize(
    ("images", "options", "words"),
    [
        (pd.DataFrame({"image": [PNG]}), {}, "Give the column"),
        ({"path": ["a.jpg"]}, {}, "Give the column"),
        ([], {"model": "nothing"}, "There is no model"),
        ([], {"thresholds": {"blury": 0.5}}, "Did you mean blurry"),
        ([], {"max_pixels": None}, "max_pixels is None"),
    ],
)
def test_a_wrong_call_is_refused(images, options, words):
    with pytest.raises(PhotogradeError, match=words):
        grade(images, **options)


def test_urls_are_fetched_side_by_side_and_keep_their_order():
    photos, together = photo_bytes(4), threading.Barrier(4, timeout=20)

    def answer(request):
        if (name := request.path[1:]) in photos:
            together.wait()
            return 200, {}, photos[name]
        others = {"moved": (302, {"Location": "/login"}, b""), "login": (200, {}, b"<html>")}
        return (others | {"private": (403, {}, b"")}).get(name, (404, {}, b""))

    with closing(WebServer(answer)) as server:
        urls = [f"{server.url}/{name}" for name in (*photos, "gone?key=secret", "private", "moved")]
        table = quick([*urls, PNG])
    assert values(table[:4]) == values(quick(photos.values()))
    assert table["status"][4:].tolist() == ["unavailable", "denied", "unavailable", "ok"]
    assert "secret" not in table.to_csv()


def test_an_iterator_may_reuse_its_buffer_and_its_images_are_not_kept(monkeypatch):
    monkeypatch.setattr(grades, "_STACKS_AT_ONCE", 3)
    buffer, given = np.empty_like(crop()), []

    def frames():
        for index in range(8):
            assert sum(each() is not None for each in given) <= 2
            buffer[:] = crop(index)
            given.append(weakref.ref(frame := buffer.view()))
            yield frame

    assert quick(frames())["score"].tolist() == [
        photograde.score(crop(index), "piqe") for index in range(8)
    ]


@pytest.mark.slow
def test_threads_may_share_images():
    images = [Image.open(io.BytesIO(encode(crop(), kind))) for kind in ("PNG", "JPEG", "WEBP")]
    with ThreadPoolExecutor(6) as pool:
        tables = list(pool.map(grade, [images] * 6))
    assert set(tables[0]["status"]) == {"ok"}
    assert all(table.equals(tables[0]) for table in tables)


def test_a_model_file_is_read_again_only_when_it_changes(tmp_path, monkeypatch):
    opened, real = [], grades.open_model
    monkeypatch.setattr(grades, "open_model", lambda *given: opened.append(given) or real(*given))
    for name in ("piqe", "brisque"):
        file = shutil.copyfile(FOLDER / f"{name}.npz", tmp_path / "my.npz")
        scores = {grade(PNG, file, flags=False)["score"][0] for _ in range(3)}
        assert scores == {photograde.score(PNG, name)}
    assert len(opened) == 2


@pytest.mark.parametrize("fault", [ZeroDivisionError, MemoryError])
def test_our_own_fault_blames_no_photo(monkeypatch, fault):
    real, odd = View.measure, crop(0, 125)

    def failing(view, picture):
        if picture.width == 125:
            raise fault
        return real(view, picture)

    monkeypatch.setattr(View, "measure", failing)
    table = quick([odd, PNG])
    assert table["status"].tolist() == ["unavailable", "ok"]
    with pytest.raises(IncompleteError, match=table["detail"][0]):
        photograde.score(odd, "brisque")
    monkeypatch.setattr(View, "measure", lambda *_: 1 / 0)
    with pytest.raises(IncompleteError, match="ZeroDivisionError"):
        quick([PNG])


def test_deep_runs_in_batches(monkeypatch):
    pytest.importorskip("onnxruntime")
    monkeypatch.setattr(grades, "PICTURES_AT_ONCE", 2)
    scores = grade([PNG, None, JPEG], "deep")["score"]
    assert scores[[0, 2]].tolist() == [photograde.score(each, "deep") for each in (PNG, JPEG)]


def test_dask_is_not_imported():
    code = (
        "import sys, photograde; photograde.grade(sys.stdin.buffer, 'piqe', flags=False);"
        "assert not {'dask', 'distributed', 'zarr', 'duckdb'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], input=PNG, check=True)
