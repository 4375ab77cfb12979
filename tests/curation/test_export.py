"""Small photos are the ones to drop: `--min-side` makes a cut that needs no scores to predict."""

import gzip
import io
import json
import os
import signal
import subprocess
import tarfile
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client

import photograde
from photograde.containers.base import Cut, MemberVerdict
from photograde.containers.parquet import large_groups as parquet_groups
from photograde.containers.parquet.rewrite import rewrite_parquet
from photograde.curation.export.destination import MARKER
from tests.support.commands import COMMAND, call, wait_until
from tests.support.containers import container_file
from tests.support.photos import crop, encode, tar_of, write_files

pytestmark = pytest.mark.slow

GOOD = [encode(crop(index, 128)) for index in range(4)]
SMALL = encode(crop(4, 80))


@pytest.fixture(scope="module")
def client():
    with Client(
        processes=False,
        protocol="tcp://",
        n_workers=1,
        dashboard_address=None,
        host="127.0.0.1",
        set_as_default=False,
    ) as shared:
        yield shared


@pytest.fixture
def export(client, tmp_path):
    def run(source, to=tmp_path / "out", **options):
        options = {"min_side": 100, "model": "piqe", "client": client} | options
        return photograde.curate(source, export=to, **options)

    return run


def contents(folder):
    files = (each for each in folder.rglob("*") if each.is_file())
    return {
        each.relative_to(folder).as_posix(): each.read_bytes()
        for each in files
        if not each.name.startswith(MARKER)
    }


def members(data):
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        return [(each.name, archive.extractfile(each).read()) for each in archive]


def samples(*images, start=0):
    return {
        f"{index}.{ending}": data
        for index, image in enumerate(images, start)
        for ending, data in (("json", b'{"n": 1}'), ("jpg", image), ("txt", b"caption %d" % index))
    }


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_shards_load_in_webdataset_and_datasets(export, tmp_path, datasets):
    webdataset = pytest.importorskip("webdataset")
    shards = {
        "s-0.tar": tar_of(samples(GOOD[0], SMALL, GOOD[1])),
        "s-1.tar": tar_of(samples(SMALL, start=3)),
        "s-2.tar": tar_of(samples(SMALL, GOOD[2], start=4)),
    }
    source, out = write_files(tmp_path / "in", shards), tmp_path / "out"
    assert export(source).export["written"] == 3
    loaded = webdataset.WebDataset(f"{out}/s-{{0..2}}.tar", shardshuffle=False)
    assert [(each["txt"], each["jpg"]) for each in loaded] == [
        (b"caption %d" % index, image) for index, image in zip((0, 2, 5), GOOD[:3], strict=True)
    ]
    table = datasets.load_dataset(str(out), split="train")
    assert list(table["txt"]) == ["caption 0", "caption 2", "caption 5"]
    again = export(out, tmp_path / "again")
    assert (again.statuses, again.export["written"]) == ({"ok": 3}, 3)
    assert contents(tmp_path / "again") == contents(out)
    assert contents(source) == shards


def test_samples_stay_whole_and_doubt_keeps_them(export, tmp_path):
    kept = {
        "pair.left.jpg": SMALL,
        "pair.right.jpg": GOOD[0],
        "words.txt": b"no image",
        "../../" + "é" * 120 + ".jpg": GOOD[1],
    }
    files = {"far.txt": b"", **kept, "far.jpg": SMALL, "bad.jpg": b"", "bad.cls": b"1"}
    source = write_files(tmp_path / "in", {"a.tgz": gzip.compress(tar_of(files))})
    summary = export(source / "a.tgz", source / "clean")
    [(name, data)] = contents(source / "clean").items()
    assert (name, members(gzip.decompress(data))) == ("a.tgz", list(kept.items()))
    assert any("1 dropped image is in the export" in each for each in summary.advice)


def test_a_hard_link_outlives_its_dropped_target(export, tmp_path):
    files = {"a.jpg": SMALL, "a.txt": b"same", "b.jpg": GOOD[0]}
    folder = write_files(tmp_path / "files", files)
    os.link(folder / "a.txt", folder / "b.txt")
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for file in sorted(folder.iterdir()):
            archive.add(file, file.name)
    export(tmp_path / "a.tar")
    assert members(contents(tmp_path / "out")["a.tar"]) == [("b.jpg", GOOD[0]), ("b.txt", b"same")]


def test_a_damaged_or_changed_shard_is_reported_until_it_is_mended(export, tmp_path):
    whole = tar_of(samples(*GOOD[:3]))
    cut = whole[: whole.index(GOOD[2]) + 600]
    source = write_files(tmp_path / "in", {"cut.tar": cut, "changed.tar": whole, "no.tar": b"x"})
    export(source, None)
    (source / "changed.tar").write_bytes(tar_of(samples(SMALL, GOOD[0])))
    for _ in range(2):
        summary = export(source, refresh=False)
        failed = {each["path"] for each in summary.export["first_failures"]}
        assert (summary.complete, failed) == (False, {"cut.tar", "changed.tar", "no.tar"})
    [(name, data)] = contents(tmp_path / "out").items()
    assert (name, dict(members(data))) == ("cut.tar", samples(GOOD[0]))
    export(source, refresh=False, exclude="cut.tar")
    assert not contents(tmp_path / "out")
    (source / "no.tar").unlink()
    (source / "cut.tar").write_bytes(whole)
    assert export(source).complete
    found = {name: dict(members(data)) for name, data in contents(tmp_path / "out").items()}
    assert found == {"cut.tar": samples(*GOOD[:3]), "changed.tar": samples(GOOD[0], start=1)}


def test_loose_files_keep_their_sidecars_and_times(export, tmp_path):
    kept = {"d/a.jpg": GOOD[0], "d/a.txt": b"t", "d/a.XMP": b"x", "d/a.jpg.xmp": b"y"}
    kept |= {os.fsdecode(b"\xff.v2.jpg"): GOOD[1], os.fsdecode(b"\xff.v2.json"): b"{}"}
    left = {"d/a.png": SMALL, "d/a.png.xmp": b"z", "a.txt": b"", "metadata.csv": b"file_name"}
    source = write_files(tmp_path / "in", kept | left)
    for name in kept:
        os.utime(source / name, ns=(10**18, 10**18 + 1000))
    assert "metadata.csv" in export(source).advice[-1]
    assert contents(tmp_path / "out") == kept
    assert {(tmp_path / "out" / name).stat().st_mtime_ns for name in kept} == {10**18 + 1000}
    assert export(source).export["present"] == len(kept)
    export(source / "d/a.jpg", tmp_path / "one")
    assert set(contents(tmp_path / "one")) == {"a.jpg", "a.txt", "a.XMP", "a.jpg.xmp"}


def test_a_bucket_keeps_types_and_metadata_and_no_key_leaves_a_folder(export, bucket, tmp_path):
    headers = {"ContentType": "image/x-own", "Metadata": {"by": "ann"}, "CacheControl": "no-store"}
    bucket.put({"a[1].jpg": GOOD[0], "a[1].txt": b"t", "b.jpg": SMALL}, **headers)
    bucket.put({"s.tar": tar_of(samples(SMALL, GOOD[1]))})
    assert export(bucket.source, f"s3://{bucket.name}/out").export["written"] == 3
    head = bucket.client.head_object(Bucket=bucket.name, Key="out/a[1].jpg")
    assert {name: head[name] for name in headers} == headers
    assert dict(members(bucket.get("out/s.tar"))) == samples(GOOD[1], start=1)
    assert export(bucket.source, f"s3://{bucket.name}/out").export["present"] == 3
    bucket.put({"../../up.jpg": GOOD[2]})
    export(bucket.source)
    assert set(contents(tmp_path / "out")) == {"a[1].jpg", "a[1].txt", "s.tar", "__/__/up.jpg"}


def test_what_would_mix_or_lose_files_is_refused(export, tmp_path):
    source = write_files(tmp_path / "in", {"a.jpg": GOOD[0], "b.jpg": GOOD[1]})
    out = tmp_path / "out"

    def refused(words, *arguments, **options):
        with pytest.raises(photograde.PhotogradeError, match=words):
            export(*arguments, **options)

    refused("inside the source", source, source / "clean")
    refused("inside the store", source, tmp_path / "store/x", store=tmp_path / "store")
    refused("inside the --export", source, out=out / "table.csv")
    refused("other files", source, write_files(tmp_path / "used", {"x/notes.txt": b""}))
    export(source)
    refused("another cut", source, keep_best=1)
    refused("another source", source / "a.jpg")
    (out / "mine.jpg").write_bytes(b"")
    refused("other files, such as 'mine.jpg'", source)
    (out / "mine.jpg").unlink()
    (out / "linked").symlink_to(source)
    refused("other files", source)
    (out / "linked").unlink()
    write_files(source, {"c.jpg": GOOD[2]})
    assert export(source).export["written"] == 1
    (source / "a.jpg").unlink()
    refused("other photos, in which 'a.jpg'", source)
    assert contents(out) == {"a.jpg": GOOD[0], "b.jpg": GOOD[1], "c.jpg": GOOD[2]}


@pytest.mark.parametrize(
    ("name", "encoding", "text", "expected"),
    [
        ("l.txt", "utf-8", "b.jpg\n./a.jpg\ngone.jpg\n", "@/a.jpg\n"),
        (
            "l.csv",
            "utf-16",
            'Note;File\r\n"x\r\ny";a.jpg\r\nz;b.jpg\r\né;a.jpg\r\n',
            'Note;File\r\n"x\r\ny";@/a.jpg\r\né;@/a.jpg\r\n',
        ),
        (
            "l.jsonl",
            "utf-8",
            '{"Path": "b.jpg", "x": 1}\n\n{"Tags": ["é"], "Path": "a.jpg"}\n',
            '{"Tags": ["é"], "Path": "@/a.jpg"}\n',
        ),
        ("shards.txt", "utf-8", "@/s.tar\na.jpg\n", "#/s.tar\n@/a.jpg\n"),
    ],
)
def test_a_list_keeps_its_format_and_resolves(export, tmp_path, name, encoding, text, expected):
    source = tmp_path / "in"
    files = {"a.jpg": GOOD[0], "b.jpg": SMALL, "s.tar": tar_of(samples(SMALL, GOOD[1]))}
    write_files(source, files | {name: text.replace("@", str(source)).encode(encoding)})
    first = export(source / name)
    expected = expected.replace("@", str(source)).replace("#", str(source)[1:])
    assert contents(tmp_path / "out")[name] == expected.encode(encoding)
    assert export(tmp_path / "out" / name, None).statuses == {"ok": first.kept}


def test_lists_in_parquet_and_workbooks(export, tmp_path):
    source = write_files(tmp_path / "in", {"a.jpg": GOOD[0], "b.jpg": SMALL})
    paths = pa.array(["b.jpg", "a.jpg"]).dictionary_encode()
    table = pa.table({"n": [[1], [2]], "path": paths}, metadata={"by": "ann"})
    pq.write_table(table, source / "l.parquet", row_group_size=1)
    export(source / "l.parquet")
    written = pq.read_table(tmp_path / "out/l.parquet")
    assert written.to_pylist() == [{"n": [2], "path": f"{source}/a.jpg"}]
    assert written.schema.metadata == {b"by": b"ann"}
    book = openpyxl.Workbook()
    for row in (("path", "note", "n"), ("b.jpg", "", 1), ("a.jpg", "=1+1", 2)):
        book.active.append(row)
    book.active["B3"].data_type = "s"
    book.save(source / "l.xlsx")
    export(source / "l.xlsx", tmp_path / "book")
    rows = openpyxl.load_workbook(tmp_path / "book/l.xlsx", data_only=True).active.values
    assert list(rows) == [("path", "note", "n"), (f"{source}/a.jpg", "=1+1", 2)]


@pytest.mark.parametrize("zip64_from", [2**31, 1])
def test_a_zip_keeps_its_members_as_they_are_stored(export, tmp_path, monkeypatch, zip64_from):
    kept = {"../é.jpg": GOOD[0], "../é.jpg.xmp": b"x" * 99, "README": b"r", "c.jpg": GOOD[1]}
    stream = io.BytesIO()
    with monkeypatch.context() as patch, zipfile.ZipFile(stream, "w") as archive:
        patch.setattr(zipfile, "ZIP64_LIMIT", zip64_from)
        archive.comment = b"by ann"
        for name, data in ({"b.txt": b"t", "b.jpg": SMALL} | kept).items():
            archive.writestr(name, data, zipfile.ZIP_DEFLATED, compresslevel=1)
        archive.close()
    source = write_files(tmp_path / "in", {"a.zip": b"a program" + stream.getvalue()})
    export(source)
    with zipfile.ZipFile(tmp_path / "out/a.zip") as written:
        assert [(name, written.read(name)) for name in written.namelist()] == list(kept.items())
        assert written.comment == b"by ann"
        for each in written.filelist:
            assert each.compress_size == archive.getinfo(each.filename).compress_size
    assert export(tmp_path / "out", None).statuses == {"ok": 2}


def test_parquet_loads_in_datasets_with_its_features(export, tmp_path, datasets):
    features = datasets.Features(
        image=datasets.Image(decode=False), label=datasets.ClassLabel(names=list("abcde"))
    )
    source, out = tmp_path / "in", tmp_path / "out"
    (source / "data").mkdir(parents=True)
    for part, images in enumerate(([GOOD[0], SMALL, SMALL, SMALL, GOOD[1]], [SMALL])):
        rows = [{"image": {"bytes": data}, "label": n} for n, data in enumerate(images)]
        table = pa.Table.from_pylist(rows, features.arrow_schema)
        pq.write_table(table, source / f"data/train-{part}.parquet", 2, compression="zstd")
    assert export(source, image_column="image").export["written"] == 2
    loaded = datasets.load_dataset(str(out), split="train")
    assert loaded.features == features
    assert [(row["label"], row["image"]["bytes"]) for row in loaded] == [(0, GOOD[0]), (4, GOOD[1])]
    footer = pq.read_metadata(out / "data/train-0.parquet")
    assert (footer.num_row_groups, footer.row_group(0).column(0).compression) == (2, "ZSTD")
    assert export(out, None).statuses == {"ok": 2}


@pytest.mark.parametrize("columns", [["image"], ["lone"], ["a.tags", "image", "pair", "lone"]])
@pytest.mark.parametrize("codec", ["snappy", "lz4"])
def test_large_parquet_columns_are_streamed_to_the_same_rows(tmp_path, monkeypatch, columns, codec):
    monkeypatch.setattr(parquet_groups, "BATCH_BYTES", 100)
    monkeypatch.setattr(parquet_groups, "LARGE_BYTES", 0)
    images = [None if n % 7 == 0 else bytes([n % 50]) * (n % 50) for n in range(200)]
    pairs = [{"path": f"{n}", "bytes": data} if n % 5 else None for n, data in enumerate(images)]
    lone = [pair and {"bytes": pair["bytes"]} for pair in pairs]
    tags = [[n] for n in range(200)]
    table = pa.table({"a.tags": tags, "image": images, "pair": pairs, "lone": lone})
    table = table.select(columns).replace_schema_metadata({"by": "ann"})
    pages = {"dictionary_pagesize_limit": 99, "write_batch_size": 9, "compression": codec}
    pq.write_table(table, tmp_path / "a.parquet", 90, **pages)
    assert parquet_groups.large_columns(pq.ParquetFile(tmp_path / "a.parquet"), 0)
    keep = [n % 3 > 0 and not 90 <= n < 180 for n in range(200)]
    verdicts = {n: MemberVerdict(each, "", None) for n, each in enumerate(keep)}
    out = io.BytesIO()
    rewrite_parquet(container_file(tmp_path / "a.parquet"), Cut(verdicts), out)
    written = pq.read_table(out)
    assert written.equals(table.filter(keep))
    assert written.schema.metadata == {b"by": b"ann"}


def zip_of(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("given", ["in", "in/list.txt"])
def test_containers_with_no_images_are_said_to_be_left_out(export, tmp_path, given):
    files = {"a.zip": zip_of(samples(GOOD[0])), "notes.zip": zip_of({"a.txt": b"", "NEWS": b"new"})}
    write_files(tmp_path / "in", files | {"list.txt": b"a.zip\nnotes.zip\ncaptions.parquet\n"})
    pq.write_table(pa.table({"caption": ["a cat"]}), tmp_path / "in/captions.parquet")
    assert export(tmp_path / given).advice == [
        "The export leaves out 2 archives or Parquet files with no images, such as "
        "'captions.parquet'."
    ]


def test_one_zip_can_be_copied_to_a_folder_beside_it(export, tmp_path):
    write_files(tmp_path, {"a.zip": zip_of(samples(GOOD[0], SMALL))})
    export(tmp_path / "a.zip", None, copy_to=tmp_path / "kept")
    assert contents(tmp_path / "kept") == {"a.zip/0.jpg": GOOD[0]}
    with pytest.raises(photograde.PhotogradeError, match="inside the source"):
        export(tmp_path / "a.zip", None, copy_to=tmp_path)


@pytest.mark.parametrize(
    ("option", "ending"),
    [
        ("--dedupe", "Some look-alikes could not be compared."),
        ("--export=out", "Some files could not be exported whole."),
        ("--copy-to=out", "Some photos had changed or gone"),
    ],
)
def test_the_last_line_says_what_is_incomplete(export, tmp_path, monkeypatch, option, ending):
    monkeypatch.chdir(tmp_path)
    source = write_files(tmp_path / "in", {"a.jpg": GOOD[0], "b.png": encode(crop(0, 128), "PNG")})
    export(source, None)
    (source / "b.png").unlink()
    stderr = call("curate", source, "--model=piqe", "--no-refresh", option, exit_code=3).stderr
    assert stderr.splitlines()[-1].startswith(ending)
    assert "unavailable" not in stderr


def test_the_last_line_names_a_folder_that_cannot_be_listed(tmp_path, monkeypatch):
    source, scandir = (
        write_files(tmp_path / "in", {"a.jpg": SMALL, "shut/b.jpg": SMALL}),
        os.scandir,
    )

    def guarded(path):
        if str(path).rstrip("/").endswith("shut"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    with monkeypatch.context() as patched:
        patched.setattr(os, "scandir", guarded)
        stderr = call("score", source, "--model=piqe", exit_code=3).stderr
    assert stderr.splitlines()[-1].startswith("A folder could not be listed.")


def test_it_resumes_after_a_kill(bucket, tmp_path):
    bucket.put({f"{n}.tar": tar_of(samples(SMALL, GOOD[n])) for n in range(2)})
    out = tmp_path / "out"
    arguments = ("curate", bucket.source, "--model", "piqe", "--min-side", "100", "--export", out)

    def stall(request):
        is_stalled = request.method == "GET" and request.path.endswith("in/1.tar")
        return (503, "SlowDown") if is_stalled and (out / MARKER).exists() else None

    bucket.proxy.fault = stall
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: (out / "0.tar").exists() and any(out.glob(".*.tmp")))
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert not (out / "1.tar").exists()
    assert not json.loads((out / MARKER).read_text())["complete"]
    bucket.proxy.fault = lambda request: None
    assert f"Exported 1 file to {out}; 1 was there." in call(*arguments).stdout
    found = {name: dict(members(data)) for name, data in contents(out).items()}
    assert found == {f"{n}.tar": samples(GOOD[n], start=1) for n in range(2)}
    assert json.loads((out / MARKER).read_text())["complete"]
