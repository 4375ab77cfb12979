"""Listing and reading, request by request."""

import gzip
import sys

import pytest

from photograde.engine.run import cached_store
from photograde.errors import ImageError
from photograde.filesystems.location import Location
from photograde.sources import azure, gcs
from photograde.sources.registry import folder_source
from tests.support.commands import refusal

ODD = ["a[1]*.jpg", "a#1", "b?versionid=3", "b?generation=3", "50%2F +é.jpg", "a::b", "{0}.jpg"]


def source_of(cloud, folder="in", **options):
    return folder_source(Location.parse(f"{cloud.url}/{folder}", cloud.options | options))


def test_a_listing_is_flat_and_agrees_with_a_read(cloud):
    files = {f"{n}/deep/a.jpg": b"x" * n for n in range(5)}
    cloud.put(files)
    source = source_of(cloud)
    listed = list(source.walk(pytest.fail))
    assert len(cloud.requests()) == 1
    assert sorted(each.path for each in listed) == sorted(files)
    for each in listed:
        assert source.stat(each.path) == each
        assert source.read(each.path)[:3] == (files[each.path], each.size, each.version)
    assert source.stat("1") is source.stat("none.jpg") is None
    assert len(list(source_of(cloud, "").walk(pytest.fail))) == 5
    assert not list(source_of(cloud, "none").walk(pytest.fail))


@pytest.mark.parametrize("cloud", ["gcs", "azure"], indirect=True)
def test_a_listing_is_streamed(cloud, monkeypatch):
    for module in (gcs, azure):
        monkeypatch.setattr(module, "_PAGE", 2)
    cloud.put({f"{n}.jpg": b"x" for n in range(5)})
    listing = source_of(cloud).walk(pytest.fail)
    first = next(listing)
    assert len(cloud.requests()) == 1
    assert len({first, *listing}) == 5
    assert len(cloud.requests()) == 2


def test_keys_are_literal(cloud):
    cloud.put({key: key.encode() for key in [*ODD, "a", "b"]}, prefix="take#2/")
    source = source_of(cloud, "take#2")
    assert {each.path for each in source.walk(pytest.fail)} == {*ODD, "a", "b"}
    for key in ODD:
        assert source.read(key).data == (source.location / key).read() == key.encode()
        assert source.stat(key).size == len(key.encode())
        (source.location / key).write(b"new")
        assert cloud.get(f"take#2/{key}") == b"new"
    assert cloud.get("take#2/a") + cloud.get("take#2/b") == b"ab"


def test_a_file_is_created_once(cloud):
    file = Location.parse(f"{cloud.url}/once", cloud.options)
    file.create(b"first")
    with pytest.raises(FileExistsError):
        file.create(b"second")
    assert cloud.get("once") == b"first"


def test_a_folders_children_leave_out_its_siblings(cloud):
    cloud.put(dict.fromkeys(["store/a", "store/b/c", "store2/d", "store.txt"], b"x"), prefix="")
    folder = Location.parse(cloud.store, cloud.options)
    assert sorted(folder.children()) == ["a", "b"]
    assert sorted(folder.files()) == ["a", "b/c"]
    assert Location.parse(f"{cloud.url}/sto", cloud.options).children() == []


def test_a_written_page_has_its_type(cloud, tmp_path):
    folder = Location.parse(cloud.url, cloud.options)
    (folder / "a.html").write(b"page")
    with (folder / "b.html").writing(tmp_path) as file:
        file.write(b"page")
    for name in ("a.html", "b.html"):
        assert cloud.get(name) == b"page"
        assert "text/html" in str(folder.fs.info((folder / name).path))


def test_parts_limits_and_encodings(cloud):
    packed = gzip.compress(bytes(5000))
    cloud.put({"digits": b"0123456789"})
    cloud.put({"packed": packed}, encoding="gzip")
    source = source_of(cloud)
    assert source.read("digits", 3, 2)[:2] == (b"234", 10)
    assert source.read("digits", 100, 8)[:2] == (b"89", 10)
    assert source.read("packed")[:2] == (bytes(5000), len(packed))
    head = source.read("packed", 4)
    assert (head.data, head.is_encoded) == (packed[:4], True)
    assert len(cloud.requests()) == 4
    for key, limit in (("digits", 9), ("packed", 4999)):
        with pytest.raises(ImageError, match="too_large"):
            source.read(key, limit=limit)


@pytest.mark.parametrize("cloud", ["gcs"], indirect=True)
def test_googles_emulator_needs_no_proxy_and_takes_anon(cloud):
    cloud.put({"a.jpg": b"photo"})
    options = {"endpoint_url": cloud.direct, "anon": True}
    source = folder_source(Location.parse(cloud.source, options))
    assert source.location.fs.credentials.token == "anon"
    assert source.read("a.jpg")[:3] == (b"photo", *source.stat("a.jpg")[1:])


@pytest.mark.parametrize("cloud", ["azure"], indirect=True)
def test_a_data_lakes_folders_are_no_files(cloud):
    cloud.client.upload_blob("in/2019.jpg", b"", metadata={"hdi_isfolder": "true"})
    cloud.put({"2019.jpg/a.jpg": b"photo"})
    source = source_of(cloud)
    assert [each.path for each in source.walk(pytest.fail)] == ["2019.jpg/a.jpg"]
    assert source.stat("2019.jpg") is None


def test_each_azure_account_has_its_own_cached_store():
    pytest.importorskip("adlfs")
    one, same, other = (
        Location.parse("abfs://photos@one.dfs.core.windows.net/in"),
        Location.parse("abfs://photos/in", {"connection_string": "AccountName=one;AccountKey=a="}),
        Location.parse("abfs://two.dfs.core.windows.net/photos/in"),
    )
    assert one.path == same.path == other.path == "photos/in"
    assert cached_store(one) == cached_store(same) != cached_store(other)


def test_azure_needs_an_account():
    pytest.importorskip("adlfs")
    message = refusal("score", "az://photos/in", "--storage-option", "anon=true")
    assert "AZURE_STORAGE_ACCOUNT_NAME" in message


@pytest.mark.parametrize(
    ("url", "package", "extra"), [("gs://b/in", "gcsfs.core", "gcs"), ("az://b", "adlfs", "azure")]
)
def test_a_missing_extra_gives_its_command(monkeypatch, url, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"photograde.filesystems.literal_{extra}", raising=False)
    assert f'pip install ".[{extra}]"' in " ".join(refusal("score", url).split())


def test_an_object_is_made_from_pieces_once_and_read_in_pieces(cloud, monkeypatch):
    monkeypatch.setattr("photograde.sources.base.PIECE_BYTES", 4)
    source = source_of(cloud, "out")
    (source.location / "a[1].tif").create(iter([b"abc", b"defghi"]))
    assert list(source.pieces(source.stat("a[1].tif"))) == [b"abcd", b"efgh", b"i"]
    with pytest.raises(FileExistsError):
        (source.location / "a[1].tif").create(iter([b"other"]))
    assert cloud.get("out/a[1].tif") == b"abcdefghi"
