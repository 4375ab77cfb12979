"""What one audit hands to the next: photos that were too few, and failures."""

import csv
import json
from pathlib import Path

import pytest

import photograde
from photograde.audit import history
from tests.audit.test_rules import COUNT, DRIFT, audit
from tests.audit.uploads import blurred, sharp
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, write_files

pytestmark = pytest.mark.slow

UNREADABLE = "measure = 'share_unreadable', max = 0.1"
OUTPUTS = (
    "outputs = { json = 'a.json', html = 'a.html', prometheus = 'a.prom', webhook_env = 'HOOK' }"
)


def junk(count, folder):
    return {f"{folder}/{index}.jpg": b"junk" for index in range(count)}


def listed(summary):
    with Path(summary.last_failure["photos"]).open(newline="") as file:
        return sorted(row["path"] for row in csv.DictReader(file))


def test_too_few_wait_until_there_are_enough(tmp_path):
    nights = []
    for night, count in enumerate((19, 0, 19, 3)):
        write_files(tmp_path / "in", junk(count, night))
        summary = audit(tmp_path, UNREADABLE, COUNT)
        rule, counted = summary.rules
        assert (summary.new, counted["value"]) == (count, count)
        nights.append((rule["outcome"], rule["carried"], rule["waiting"]))
    assert nights == [("too_few", 0, 19), ("too_few", 19, 19), ("failed", 19, 0), ("too_few", 0, 3)]
    assert listed(summary) == sorted(junk(19, 0) | junk(19, 2))


def test_each_rule_and_folder_waits_by_itself_and_through_a_renaming(tmp_path):
    whole, each = f"{UNREADABLE}, min_photos = 1", f"{UNREADABLE}, min_photos = 3, folder_depth = 1"
    write_files(tmp_path / "in", junk(3, "a") | junk(2, "b"))
    assert [rule["waiting"] for rule in audit(tmp_path, whole, each).rules] == [0, 2]
    write_files(tmp_path / "in", junk(1, "a/2") | junk(1, "b/2"))
    rules = audit(tmp_path, whole, f'{each}, name = "it\'s renamed"').rules
    assert [(rule["photos"], rule["waiting"]) for rule in rules] == [(2, 0), (4, 1)]
    assert [folder["folder"] for folder in rules[1]["folders"]] == ["b"]


def test_photos_that_wait_are_no_baseline_for_drift(tmp_path):
    outcomes = []
    for uploads in (sharp(10), blurred(5), blurred(5, 5)):
        write_files(tmp_path / "in", uploads)
        [rule] = audit(tmp_path, DRIFT).rules
        outcomes.append(rule["outcome"])
    assert (outcomes, rule["photos"]) == (["no_history", "too_few", "failed"], 10)
    assert rule["value"] >= 0.9


def test_a_copy_that_waited_is_still_the_copy(tmp_path):
    for uploads in ({"y.jpg": 0, "z.jpg": 1}, {"a.jpg": 0}, {"b.jpg": 2}):
        write_files(tmp_path / "in", {name: encode(crop(i)) for name, i in uploads.items()})
        summary = audit(tmp_path, "measure = 'share_duplicates', max = 0, min_photos = 2")
    assert (summary.passed, listed(summary)) == (False, ["a.jpg"])


def test_every_output_names_the_last_failure(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(history, "_RECORDS_READ", 1)
    write_files(tmp_path / "in", junk(30, "a"))
    failed = audit(tmp_path, UNREADABLE, top=OUTPUTS)
    for _ in range(4):
        printed = call("audit", tmp_path / "audit.toml").stdout
    assert listed(failed) == sorted(junk(30, "a"))
    result, page = json.loads((tmp_path / "a.json").read_text()), (tmp_path / "a.html").read_text()
    assert (result["last_failure"], result["judged"]) == (failed.last_failure, 0)
    for text in (printed, page, *hook.posts):
        assert failed.last_failure["photos"] in text
    assert "<title>Audit nothing judged" in page
    assert "last_failure_timestamp_seconds{" in (tmp_path / "a.prom").read_text()


def test_a_dry_run_judges_and_leaves_no_trace(tmp_path, hook):
    def traces():
        files = [*tmp_path.glob("a.*"), *tmp_path.glob("store/audits/*")]
        return {file: file.read_bytes() for file in files}, hook.posts[:]

    write_files(tmp_path / "in", junk(1, "a"))
    audit(tmp_path, UNREADABLE, top=OUTPUTS)
    before, config = traces(), tmp_path / "audit.toml"
    write_files(tmp_path / "in", junk(19, "b"))
    result = call_json("audit", config, "--dry-run", exit_code=1)
    assert (result["dry_run"], result["new"], result["last_failure"]) == (True, 19, None)
    assert "Check the address" in refusal("audit", config, "--dry-run", "--scheduler", "no://x")
    assert traces() == before
    assert photograde.run_audit(config).rules == result["rules"]


def test_quiet_speaks_only_of_a_failure(tmp_path):
    write_files(tmp_path / "in", junk(1, "a"))
    audit(tmp_path, UNREADABLE)
    write_files(tmp_path / "in", sharp(1))
    assert call("audit", tmp_path / "audit.toml", "--quiet").output == ""
    write_files(tmp_path / "in", junk(18, "b"))
    assert "FAILED" in call("audit", tmp_path / "audit.toml", "--quiet", exit_code=1).stdout
