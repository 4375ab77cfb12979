"""The same commands on S3, Google Cloud Storage and Azure."""

import io
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq

import photograde
from tests.support.commands import call_json
from tests.support.photos import crop, encode, photo_bytes, read_table, tar_of

PHOTOS = photo_bytes(3)


def score(cloud, source=None, store=None, **options):
    return photograde.score_source(
        source or cloud.source,
        store=store or cloud.store,
        model="piqe",
        storage_options=cloud.options,
        **options,
    )


def test_a_source_and_its_store_follow_changes(cloud):
    cloud.put(PHOTOS | {"empty/": b""})
    cloud.put(PHOTOS, prefix="inside/")
    assert score(cloud).extracted == 3
    assert cloud.photos_asked_for() == sorted(PHOTOS)

    cloud.put({"p000.jpg": encode(crop(7))})
    cloud.delete("in/p001.jpg")
    summary = score(cloud, out=f"{cloud.url}/out/scores.csv")
    assert (summary.listed, summary.extracted, summary.reused) == (2, 1, 1)
    assert cloud.photos_asked_for() == ["p000.jpg"]
    assert len(cloud.get("out/scores.csv").splitlines()) == 3

    call_json("store", "compact", cloud.store, *cloud.flags)
    call_json("store", "verify", cloud.store, *cloud.flags)
    assert score(cloud).reused == 2


def test_two_runs_at_once_leave_a_whole_store(cloud):
    cloud.put(PHOTOS)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: score(cloud), range(2))
    after = score(cloud)
    assert first.scores == second.scores == after.scores
    assert after.reused == 3


def test_an_export_holds_the_kept_photos(cloud):
    cloud.put(PHOTOS | {"small.jpg": encode(crop(0, 64)), "p000.txt": b"a caption"})
    rules = ("--model", "piqe", "--min-side", 100, "--export", f"{cloud.url}/kept")
    assert call_json("curate", cloud.source, *rules, *cloud.flags)["kept"] == 3
    assert {name: cloud.get(f"kept/{name}") for name in PHOTOS} == PHOTOS
    assert cloud.get("kept/p000.txt") == b"a caption"


def test_an_audit_remembers_what_it_has_seen(cloud):
    config = f"""
        source = "{cloud.source}"
        store = "{cloud.store}"
        model = "piqe"
        rules = [{{ measure = "share_unreadable", scope = "new", max = 0.4, min_photos = 1 }}]
    """
    cloud.put({"audit.toml": config.encode()}, prefix="")
    cloud.put(PHOTOS)
    audit = ("audit", f"{cloud.url}/audit.toml", *cloud.flags)
    assert call_json(*audit)["passed"]
    cloud.put({"broken.jpg": PHOTOS["p000.jpg"][:900]})
    assert not call_json(*audit, exit_code=1)["passed"]


def test_containers_are_read_in_parts(cloud, tmp_path):
    zipped, table = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        for name, data in PHOTOS.items():
            archive.writestr(name, data)
    pq.write_table(pa.table({"image": list(PHOTOS.values())}), table)
    files = {"a.tar": tar_of(PHOTOS), "a.zip": zipped.getvalue(), "a.parquet": table.getvalue()}
    cloud.put(files)
    scores = []
    for name in files:
        score(cloud, f"{cloud.source}/{name}", store=tmp_path / name, out=tmp_path / "scores.csv")
        scores += (row["score"] for row in read_table(tmp_path / "scores.csv").values())
    assert sorted(map(scores.count, set(scores))) == [3, 3, 3]
    reads = [each for each in cloud.requests() if each.path.endswith(".zip")]
    assert any(name.lower().endswith("range") for each in reads for name in each.headers)
