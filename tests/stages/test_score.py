import json
import os

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import photograde
from photograde.images import damage
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files

pytestmark = pytest.mark.slow


def counts(summary):
    return summary["listed"], summary["extracted"], summary["reused"]


def test_the_table_holds_each_photos_own_score(photos, tmp_path):
    summary = call_json("score", photos, "--out", tmp_path / "scores.csv")
    table = read_table(tmp_path / "scores.csv")
    assert counts(summary) == (6, 6, 0)
    assert sorted(table) == sorted(os.listdir(photos))
    for path, row in table.items():
        assert list(row)[:7] == ["path", "status", "score", "width", "height", "flags", "detail"]
        assert (row["status"], row["width"], row["direction"]) == ("ok", "128", "higher_is_better")
        assert float(row["score"]) == pytest.approx(photograde.score(photos / path), abs=1e-3)
    assert summary["worst"][0]["score"] == min(float(row["score"]) for row in table.values())


def test_a_rerun_reads_only_what_changed(photos, tmp_path):
    out = tmp_path / "scores.csv"
    call("score", photos, "--out", out)
    before = read_table(out)
    assert counts(call_json("score", photos)) == (6, 0, 6)

    original = (photos / "p001.jpg").read_bytes()
    (photos / "p000.jpg").write_bytes(encode(damage.blur(crop(0), 3)))
    (photos / "p001.jpg").unlink()
    write_files(photos / "more", photo_bytes(1, start=9))
    assert counts(call_json("score", photos, "--out", out)) == (6, 2, 4)
    after = read_table(out)
    assert float(after["p000.jpg"]["score"]) < float(before["p000.jpg"]["score"])
    assert after.keys() == before.keys() - {"p001.jpg"} | {"more/p009.jpg"}

    (photos / "p001.jpg").write_bytes(original)
    call("score", photos, "--out", out)
    assert read_table(out)["p001.jpg"] == before["p001.jpg"]


def test_a_second_set_leaves_the_first_in_place(photos, tmp_path):
    store = tmp_path / "store"
    assert call_json("extract", photos, "--store", store)["extracted"] == 6
    assert call_json("extract", photos, "--store", store, "--features", "brisque")["extracted"] == 6
    for model in ("default", "brisque"):
        assert counts(call_json("score", photos, "--store", store, "--model", model)) == (6, 0, 6)


def test_bad_files_get_a_status_and_are_not_read_again(photos, tmp_path):
    whole = encode(crop())
    bad = {
        "empty.jpg": ("corrupt", b""),
        "page.jpg": ("corrupt", b"<html>Not found</html>"),
        "cut.jpg": ("truncated", whole[: len(whole) // 2]),
        "flat.png": ("blank", encode(np.full((64, 64), 9, np.uint8), "PNG")),
        "tiny.png": ("too_small", encode(crop(side=8), "PNG")),
    }
    write_files(photos, {name: data for name, (_, data) in bad.items()} | {"notes.txt": b"hi"})
    summary = call_json("score", photos, "--out", tmp_path / "scores.csv")
    assert (summary["listed"], summary["skipped"], summary["statuses"]["ok"]) == (11, 1, 6)
    table = read_table(tmp_path / "scores.csv")
    for name, (status, _) in bad.items():
        assert (table[name]["status"], table[name]["score"]) == (status, "")
        assert table[name]["detail"]
    assert call_json("score", photos)["extracted"] == 0


def test_a_source_with_only_bad_files_still_gets_its_table(tmp_path):
    write_files(tmp_path / "in", {"empty.jpg": b""})
    assert "1 corrupt" in call("score", tmp_path / "in", "--out", tmp_path / "t.csv").stdout
    assert list(read_table(tmp_path / "t.csv")) == ["empty.jpg"]


def test_every_format_of_table_holds_the_same_rows(photos, tmp_path):
    for suffix in ("csv", "parquet", "jsonl"):
        call("score", photos, "--out", tmp_path / f"t.{suffix}")
    rows = [json.loads(line) for line in (tmp_path / "t.jsonl").read_text().splitlines()]
    expected = [[row["path"], row["score"]] for row in rows]
    for frame in (pd.read_csv(tmp_path / "t.csv"), pd.read_parquet(tmp_path / "t.parquet")):
        assert frame[["path", "score"]].to_numpy().tolist() == expected


def test_a_store_and_an_output_inside_the_source_are_not_photos(photos):
    arguments = ("score", photos, "--store", photos / "store", "--out", photos / "scores.csv")
    call(*arguments)
    assert counts(call_json(*arguments)) == (6, 0, 6)


def test_one_photo_can_be_the_source(photos):
    call("score", photos)
    assert counts(call_json("score", photos / "p002.jpg")) == (1, 0, 1)
    assert counts(call_json("score", photos)) == (6, 0, 6)


def test_a_users_cluster_gives_the_same_table(photos, tmp_path):
    call("score", photos, "--out", tmp_path / "threads.csv")
    with (
        LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        photograde.score_source(photos, store=tmp_path / "a", out=tmp_path / "a.csv", client=client)
        on_cluster = ("--scheduler", cluster.scheduler_address, "--store", tmp_path / "b")
        call("score", photos, *on_cluster, "--out", tmp_path / "b.csv")
        assert client.submit(abs, -1).result() == 1
    assert len({(tmp_path / f"{name}.csv").read_text() for name in ("threads", "a", "b")}) == 1


def test_wrong_calls_name_their_cause(photos, tmp_path):
    other = write_files(tmp_path / "other", photo_bytes(1))
    no_images = write_files(tmp_path / "texts", {"a.txt": b"a"})
    call("extract", other, "--store", tmp_path / "store")
    for arguments, cause in [
        ([tmp_path / "absent"], "does not exist"),
        ([no_images], "holds no image"),
        ([no_images / "a.txt"], "Nothing that"),
        ([photos, "--store", tmp_path / "store"], "another source"),
        ([photos, "--store", other], "is not a photograde store"),
        ([photos, "--store", photos], "a folder of its own"),
        ([photos, "--out", tmp_path / "t.xls"], ".csv"),
        ([photos, "--model", "best"], "There is no model"),
        ([photos, "--model", photos / "p000.jpg"], "not a photograde model"),
        ([photos, "--workers", "0"], "1 or more"),
    ]:
        assert cause in refusal("score", *arguments)
