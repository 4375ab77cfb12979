"""What is written to a bucket, and what is asked of it on the way."""

from urllib.parse import parse_qs

import pytest

from photograde.filesystems.location import Location
from photograde.store.log import Store

TYPES = {
    "report.HTML": "text/html; charset=utf-8",
    "site/rows.js": "text/javascript; charset=utf-8",
    "site/review.css": "text/css; charset=utf-8",
    "site/0.webp": "image/webp",
    "summary.json": "application/json",
    "scores.csv": "text/csv",
    "kept.tar.gz": "application/gzip",
    "chunks/0": "application/octet-stream",
}


def type_of(bucket, key):
    return bucket.client.head_object(Bucket=bucket.name, Key=key)["ContentType"]


@pytest.mark.parametrize("way", ["write", "create", "writing"])
def test_an_object_has_the_type_of_its_name(bucket, tmp_path, way):
    for name in TYPES:
        file = Location.parse(f"s3://{bucket.name}/{name}")
        if way == "writing":
            with file.writing(tmp_path) as out:
                out.write(b"x")
        else:
            getattr(file, way)(b"x")
    assert {name: type_of(bucket, name) for name in TYPES} == TYPES


def test_a_type_that_is_given_is_kept(bucket):
    Location.parse(f"{bucket.source}/a.jpg").write(b"x", headers={"ContentType": "image/png"})
    assert type_of(bucket, "in/a.jpg") == "image/png"


def test_a_new_store_lists_nothing_outside_itself(bucket):
    bucket.put({"a.jpg": b"x"}, prefix="")
    store = Store.open(Location.parse(bucket.store), bucket.source)
    store.create()
    store.refresh()
    queries = [parse_qs(each.query, keep_blank_values=True) for each in bucket.proxy.requests]
    assert {each["prefix"][0] for each in queries if "list-type" in each} == {
        "store/",
        "store/commits/",
    }


def test_children_are_files_and_folders_but_no_placeholder(bucket):
    bucket.put({"": b"", "a b+%20.json": b"x", "sub/": b"", "sub/b": b"x", "deep/er/c": b"x"})
    assert sorted(Location.parse(bucket.source).children()) == ["a b+%20.json", "deep", "sub"]
    assert Location.parse(f"s3://{bucket.name}").children() == ["in"]
