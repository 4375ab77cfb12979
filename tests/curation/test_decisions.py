import hashlib
import json
import os
import tarfile

import pytest

import photograde
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.decision_file import DecisionFile
from tests.support.photos import photo_bytes, read_table, tar_of, write_files

pytestmark = pytest.mark.slow

ODD = os.fsdecode(b"<b>\xff.jpg")
PHOTOS = dict(zip(["a.jpg", "=b.jpg", "d/é.jpg", ODD], photo_bytes(4).values(), strict=True))
FILES = PHOTOS | {"a2.jpg": PHOTOS["a.jpg"], "a3.jpg": PHOTOS["a.jpg"], "bad.jpg": b"no photo"}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decisions")
    write_files(folder / "in", FILES)
    return folder


def line(path, decision, data=None):
    data = data or FILES.get(path)
    digest = data and hashlib.sha256(data).hexdigest()
    return json.dumps({"path": path, "decision": decision, "sha256": digest}) + "\n"


@pytest.fixture
def cut(corpus, tmp_path):
    def run(*lines, encoding="utf-8", **options):
        (file := tmp_path / "decisions").write_text("".join(lines), encoding)
        out, store = tmp_path / "out.csv", corpus / "store"
        summary = photograde.curate(
            corpus / "in", store=store, model="piqe", decisions=file, out=out, **options
        )
        return summary, {path.removeprefix("./"): row for path, row in read_table(out).items()}

    return run


def kept(rows):
    return {path for path, row in rows.items() if not row["reason"]}


def test_a_rejected_photo_is_no_original(cut):
    _, before = cut(line(ODD, "keep"), dedupe=True)
    [original] = {row["duplicate_of"] for row in before.values()} - {""}
    summary, rows = cut(line(original, "reject"), line("bad.jpg", "reject"), dedupe=True)
    assert summary.removed == {"decision": 2, "duplicate": 1}
    [successor] = {row["duplicate_of"] for row in rows.values()} - {""}
    assert successor in kept(rows)
    assert rows[original]["reason"] == "decision"


@pytest.mark.parametrize("rule", ["min_side", "dedupe", "keep_best", "against"])
def test_a_kept_photo_survives_and_displaces_none(cut, corpus, tmp_path, rule):
    if rule == "against":
        write_files(tmp_path / "other", PHOTOS)
    value = {"min_side": 9999, "dedupe": True, "keep_best": 1, "against": tmp_path / "other"}[rule]
    _, before = cut("path,decision\n", **{rule: value})
    saved = max(set(FILES) - kept(before) - {"bad.jpg"})
    summary, rows = cut(line(saved, "keep"), **{rule: value})
    assert kept(rows) == kept(before) | {saved}
    assert summary.kept == len(kept(rows))
    assert rows[saved]["duplicate_of"] == rows[saved]["match"] == ""


@pytest.mark.parametrize("option", ["copy_to", "export"])
def test_what_is_kept_is_delivered_even_if_unreadable(cut, tmp_path, option):
    options = {"min_side": 9999, option: tmp_path / "to"}
    for _ in range(2):
        summary, _ = cut(line(ODD, "keep"), line("bad.jpg", "keep"), **options)
        assert summary.complete
    found = {file.name: file.read_bytes() for file in (tmp_path / "to").glob("*.jpg")}
    assert found == {name: FILES[name] for name in (ODD, "bad.jpg")}


def test_a_kept_file_with_no_digest_is_copied(tmp_path):
    write_files(tmp_path / "in", {"big.jpg": PHOTOS["a.jpg"]})
    (file := tmp_path / "d.jsonl").write_text(line("big.jpg", "keep"))
    options = {"model": "piqe", "max_bytes": 100, "decisions": file, "copy_to": tmp_path / "to"}
    assert photograde.curate(tmp_path / "in", **options).copy["copied"] == 1
    assert photograde.curate(tmp_path / "in", **options).copy["present"] == 1
    file.write_text(line("big.jpg", "keep", PHOTOS["a.jpg"]))
    assert photograde.curate(tmp_path / "in", **options).decisions["unchecked"] == 1


def test_a_shards_photos_are_decided_one_by_one(tmp_path):
    write_files(tmp_path / "in", {"s.tar": tar_of(photo_bytes(2))})
    (file := tmp_path / "d.jsonl").write_text(line("s.tar/p000.jpg", "reject"))
    options = {"model": "piqe", "decisions": file, "export": tmp_path / "to"}
    photograde.curate(tmp_path / "in", **options)
    with tarfile.open(tmp_path / "to/s.tar") as tar:
        assert tar.getnames() == ["p001.jpg"]
    file.write_text(line("s.tar/p001.jpg", "reject"))
    with pytest.raises(PhotogradeError, match="another cut"):
        photograde.curate(tmp_path / "in", **options)


def test_a_decision_on_another_photo_is_reported(cut):
    summary, rows = cut(
        line("a.jpg", "reject", b"an earlier version"),
        line("gone.jpg", "reject"),
        line("a2.jpg", "keep", b"an earlier version"),
        line("a2.jpg", "reject"),
    )
    assert set(FILES) - kept(rows) == {"a2.jpg", "bad.jpg"}
    assert summary.decisions["not_applied"] == [
        {"row": 1, "path": "a.jpg", "decision": "reject", "problem": "changed"},
        {"row": 2, "path": "gone.jpg", "decision": "reject", "problem": "missing"},
    ]
    assert sum("not applied" in note for note in summary.advice) == 2


def test_a_spreadsheets_spellings(cut):
    text = "File name;Decision\r\nd\\é.jpg;Reject \r\n./=b.jpg;REJECT\r\n"
    _, rows = cut(text, encoding="cp1252")
    assert set(FILES) - kept(rows) == {"d/é.jpg", "=b.jpg", "bad.jpg"}
    with pytest.raises(PhotogradeError, match="rows 2 and 4"):
        cut(text, "d/é.jpg;keep\r\n")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (line("a.jpg", "keep") + line("a.jpg", "reject"), "rows 1 and 2"),
        (f"path,decision,sha256\na.jpg,keep,\na.jpg,reject,{'0' * 64}", "rows 2 and 3"),
        (line("a.jpg", "maybe"), "row 1: the decision is 'maybe'"),
        (line("a.jpg", None), "the decision is empty"),
        (line(None, "keep"), "the path is empty"),
        (line("\ud800.jpg", "keep"), "the path is"),
        ("path,decision,sha256\na.jpg,keep,abc", "row 2: the sha256 is 'abc'"),
        ("path,keep\na.jpg,true", "no column decision"),
    ],
)
def test_a_wrong_file(tmp_path, text, complaint):
    (file := tmp_path / "decisions").write_text(text)
    with pytest.raises(PhotogradeError, match=complaint):
        DecisionFile.read(Location.parse(file))


def test_no_output_replaces_the_decisions(corpus, tmp_path):
    with pytest.raises(PhotogradeError, match="would overwrite --decisions"):
        photograde.curate(corpus / "in", decisions=tmp_path / "d.csv", out=tmp_path / "d.csv")
