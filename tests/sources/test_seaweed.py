import pytest

from photograde.filesystems.location import Location
from photograde.sources.s3 import S3Source
from tests.support.commands import call_json
from tests.support.photos import photo_bytes
from tests.support.seaweed import seaweed

pytestmark = pytest.mark.slow

FOLDERS = ("Paris", "Paris-edits", "Paris 2", "Paris.old", "Rome/Paris", "Rome/Paris-edits")
PHOTOS = {f"{folder}/{name}": data for folder in FOLDERS for name, data in photo_bytes(6).items()}
# More than the pages that are listed before a listing is split.
SIDECARS = {f"{folder}/{n:04}.xmp": b"" for folder in ("Athens", "Oslo") for n in range(1050)}
FILES = PHOTOS | SIDECARS | {"Paris.txt": b"", "Zurich [1]/a+b %20#?versionId=1.txt": b""}


@pytest.fixture(scope="module")
def server():
    with seaweed() as started:
        started.make_bucket("photos", {f"in/{key}": data for key, data in FILES.items()})
        yield started


@pytest.mark.parametrize(("root", "prefix"), [("photos", "in/"), ("photos/in", "")])
def test_every_key_is_listed_once(server, root, prefix):
    source = S3Source(Location.parse(f"s3://{root}", {"endpoint_url": server.url}))
    paths = [each.path for each in source.walk(print)]
    assert sorted(paths) == sorted(prefix + key for key in FILES)


def test_every_photo_is_scored_and_then_reused(server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    score = ("score", "s3://photos/in")
    summary = call_json(*score)
    assert (summary["statuses"], summary["skipped"]) == ({"ok": 36}, len(FILES) - 36)
    assert call_json(*score)["reused"] == 36
