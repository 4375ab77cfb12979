from contextlib import closing
from pathlib import Path

import fsspec
import numpy as np
import pytest

import photograde
from photograde import ImageError, IncompleteError, PhotogradeError
from photograde.filesystems import retries
from tests.support.commands import call
from tests.support.photos import crop, encode
from tests.support.web import WebServer, endless

PHOTO, OTHER = encode(crop(0)), encode(crop(1))


def test_keys_are_taken_literally(bucket):
    keys = ["a[1].jpg", "a*.jpg", "a1.jpg?versionId=2", "b//c::d #%20é.jpg"]
    bucket.put({"a1.jpg": OTHER} | dict.fromkeys(keys, PHOTO))
    expected = photograde.score(PHOTO, "piqe")
    assert expected != photograde.score(OTHER, "piqe")
    for key in keys:
        assert photograde.score(f"{bucket.source}/{key}", "piqe") == expected
    with pytest.raises(PhotogradeError, match="does not exist"):
        photograde.score(f"{bucket.source}/a?.jpg", "piqe")
    with pytest.raises(PhotogradeError, match="names no file"):
        photograde.score(f"s3://{bucket.name}", "piqe")


@pytest.mark.slow
def test_storage_options_reach_the_server_from_every_function_and_command(tmp_path):
    def answer(request):
        return (200, {}, PHOTO) if request.headers.get("X-Pass") == "yes" else (403, {}, b"")

    with closing(WebServer(answer)) as server:
        url, given = f"{server.url}/a.jpg?sig=a/b", {"headers": {"X-Pass": "yes"}}
        for function, more in (
            (photograde.score, ["piqe"]),
            (photograde.measure, ["brisque"]),
            (photograde.piqe_masks, []),
        ):
            found = function(url, *more, storage_options=given)
            np.testing.assert_array_equal(found, function(PHOTO, *more))
        assert [path for _, _, path in server.asked] == 3 * ["/a.jpg?sig=a/b"]
        option = ("--storage-option", 'headers={"X-Pass": "yes"}')
        assert "Wrote" in call("denoise", url, tmp_path / "out.png", *option).stdout
        refused = call("inspect", url, exit_code=2).stderr
        assert "denied" in refused
        assert "sig" not in refused


def test_another_file_system(tmp_path):
    url = f"memory://{tmp_path.name}/a[1].jpg"
    fsspec.filesystem("memory").pipe_file(url, PHOTO)
    assert photograde.score(url, "piqe") == photograde.score(PHOTO, "piqe")


def test_a_read_keeps_the_limits_and_a_login_page_is_no_corrupt_photo(monkeypatch):
    monkeypatch.setenv("PHOTOGRADE_READ_SECONDS", "0.5")
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 0)
    answers = {
        "/huge.jpg": lambda: (200, {"Content-Length": str(2**40)}, endless(b"x", 0.05)),
        "/slow.jpg": lambda: (200, {}, endless(b"x", 0.05)),
        "/moved.jpg": lambda: (302, {"Location": "/login"}, b""),
        "/login": lambda: (200, {}, b"<html>Log in</html>"),
    }
    with closing(WebServer(lambda request: answers[request.path]())) as server:
        with pytest.raises(ImageError, match="too_large"):
            photograde.piqe_masks(f"{server.url}/huge.jpg")
        with pytest.raises(IncompleteError, match="no picture"):
            photograde.piqe_masks(f"{server.url}/moved.jpg")
        with pytest.raises(IncompleteError, match="PHOTOGRADE_READ_SECONDS"):
            photograde.piqe_masks(f"{server.url}/slow.jpg")


def test_slips_are_explained(tmp_path):
    with pytest.raises(PhotogradeError, match="lost a slash"):
        photograde.piqe_masks(Path("s3://bucket/a.jpg"))
    with pytest.raises(PhotogradeError, match="score_source"):
        photograde.piqe_masks(tmp_path)
