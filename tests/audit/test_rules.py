import numpy as np
import pytest

import photograde
from tests.audit.uploads import blurred, by_name, sharp
from tests.support.commands import call, refusal
from tests.support.photos import crop, encode, read_table, write_files

pytestmark = pytest.mark.slow


def audit(folder, *rules, top="", file="audit.toml"):
    listed = ", ".join(f"{{ {rule} }}" for rule in rules)
    (folder / file).parent.mkdir(exist_ok=True)
    places = f"source = '{folder / 'in'}'\nstore = '{folder / 'store'}'"
    (folder / file).write_text(f"{places}\nrules = [{listed}]\n{top}")
    return photograde.run_audit(folder / file)


COUNT = "measure = 'count_new', min = 0"
DRIFT = "measure = 'drift', min_photos = 8"


@pytest.mark.parametrize(("model", "sign"), [("default", 1), ("brisque", -1)])
def test_each_measure_for_a_model_of_either_direction(tmp_path, model, sign):
    files = {f"a/x/{i}.jpg": encode(crop(i, 400), quality=92) for i in range(4)} | blurred(
        1, 0, "b/x/"
    )
    write_files(tmp_path / "in", files | {"a/y/copy.jpg": files["a/x/0.jpg"], "c.jpg": b"junk"})
    photograde.score_source(
        tmp_path / "in", store=tmp_path / "store", model=model, flags=True, out=tmp_path / "t.csv"
    )
    table = read_table(tmp_path / "t.csv")
    scores = [float(row["score"]) for row in table.values() if row["score"]]
    worst, second = sorted(scores, key=lambda score: sign * score)[:2]
    few = "min_photos = 1, measure ="
    rules = audit(
        tmp_path,
        f"{few} 'share_worse_than', score = {(worst + second) / 2}, max = 0.1",
        f"{few} 'score_percentile', percentile = 10, no_worse_than = {second}",
        f"{few} 'score_percentile', percentile = 90, no_worse_than = {second}",
        f"{few} 'share_unreadable', max = 0.1",
        f"{few} 'share_duplicates', max = 0.2",
        f"{few} 'share_flagged', flag = 'blurry', max = 0.9, folder_depth = 2",
        "measure = 'count_new', min = 2, max = 9, folder_depth = 1",
        "measure = 'share_unreadable', max = 0",
        top=f"model = '{model}'\nthresholds.blurry = 0.8",
    ).rules
    tails = [sign * np.percentile(sign * np.array(scores), each) for each in (10, 90)]
    assert [rule["value"] for rule in rules] == pytest.approx(
        [1 / 6, *tails, 1 / 7, 1 / 6, 1, 1, None], abs=1e-5
    )
    assert " ".join(rule["outcome"] for rule in rules) == (
        "failed failed passed failed passed failed failed too_few"
    )
    assert [each["score"] for each in rules[0]["examples"]] == [worst]
    assert [each["path"] for each in rules[3]["examples"]] == ["c.jpg"]
    assert [each["folder"] for each in rules[5]["folders"]] == ["b/x"]
    assert ([each["folder"] for each in rules[6]["folders"]], rules[6]["limit"]) == ([".", "b"], 2)


def test_a_changed_photo_is_new_and_its_copy_is_the_duplicate(tmp_path):
    rule = "measure = 'share_duplicates', max = 0, min_photos = 1"
    write_files(tmp_path / "in", {"y.jpg": encode(crop(0)), "z.jpg": encode(crop(1))})
    assert audit(tmp_path, rule).passed
    write_files(tmp_path / "in", {"a.jpg": encode(crop(0)), "z.jpg": encode(crop(2))})
    summary = audit(tmp_path, rule)
    assert (summary.new, [each["path"] for each in summary.rules[0]["examples"]]) == (2, ["a.jpg"])


def test_a_drifted_night_is_no_baseline_even_for_another_model(tmp_path):
    rule = f"name = 'drift', {DRIFT}, folder_depth = 1"
    write_files(tmp_path / "in", sharp(10, 0, "a/") | sharp(10, 0, "b/"))
    audit(tmp_path, rule)
    for night, model in enumerate(("default", "brisque")):
        uploads = sharp(10, 0, f"a/{night}/") | blurred(10, 10 * night, "b/")
        write_files(tmp_path / "in", uploads)
        summary = audit(tmp_path, rule, top=f"model = '{model}'")
        drift = by_name(summary)["drift"]
        assert (summary.new, [each["folder"] for each in drift["folders"]]) == (20, ["b"])
        assert drift["value"] >= 0.9
    write_files(tmp_path / "in", blurred(8, 20, "b/"))
    accepted = audit(tmp_path, f"{rule}, since = 2999-01-01", top="model = 'brisque'")
    assert accepted.rules[0]["outcome"] == "no_history"


def test_history_outlives_the_photos(tmp_path):
    write_files(tmp_path / "in", sharp(10))
    audit(tmp_path, DRIFT)
    write_files(tmp_path / "in", dict(zip(sharp(10), blurred(10).values(), strict=True)))
    assert audit(tmp_path, DRIFT).exit_code == 1


def test_configs_on_one_store_have_their_own_history(tmp_path):
    write_files(tmp_path / "in", sharp(2))
    assert audit(tmp_path, COUNT).new == 2
    assert audit(tmp_path, DRIFT, file="other/audit.toml").new == 2
    write_files(tmp_path / "in", sharp(1, 2))
    assert audit(tmp_path, COUNT, DRIFT).new == 1, "an edit keeps the history"
    assert audit(tmp_path, DRIFT, file="moved/audit.toml").new == 1, "and so does a move"


def test_damaged_history_errs_towards_checking_and_newer_history_is_refused(tmp_path):
    write_files(tmp_path / "in", sharp(2))
    audit(tmp_path, COUNT)
    next(tmp_path.glob("store/audits/*.parquet")).write_bytes(b"junk")
    assert audit(tmp_path, COUNT).new == 2
    max(tmp_path.glob("store/audits/*.json")).write_text('{"format_version": 2}')
    with pytest.raises(photograde.PhotogradeError, match="Upgrade"):
        audit(tmp_path, COUNT, top="outputs.json = 'result.json'")
    assert '"exit_code": 2' in (tmp_path / "result.json").read_text()


def test_an_output_that_cannot_be_written_leaves_the_photos_new(tmp_path):
    write_files(tmp_path, sharp(2, 0, "in/") | {"file": b""})
    with pytest.raises(photograde.PhotogradeError, match="Cannot write"):
        audit(tmp_path, COUNT, top="outputs = { json = 'a.json', prometheus = 'file/a.prom' }")
    assert '"passed": false' in (tmp_path / "a.json").read_text()
    assert audit(tmp_path, COUNT).new == 2


def test_a_failed_webhook_changes_nothing_and_shows_no_secret(tmp_path, hook):
    write_files(tmp_path / "in", sharp(1))
    outputs = "outputs = { json = 'a.json', webhook_env = 'HOOK' }"
    hook.answers = [500] * 6
    assert audit(tmp_path, "measure = 'count_new', min = 2", top=outputs).webhook == "failed"
    output = call("audit", tmp_path / "audit.toml", exit_code=1).output
    assert "HTTP 500" in output
    assert "0 new photos" in output
    written = "".join(file.read_text() for file in tmp_path.rglob("*.json"))
    assert "hook-secret" not in output + written


def test_init_writes_a_config_that_passes_today_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path / 'my "é" photos', sharp(18) | blurred(3) | {"c.jpg": b"junk"})
    call("audit", "--init", 'my "é" photos', "--store", "store")
    written = (tmp_path / "audit.toml").read_text()
    assert "Passed." in call("audit").stdout
    write_files(tmp_path / 'my "é" photos', blurred(20, 3))
    assert (
        by_name(photograde.run_audit("audit.toml"))["share_flagged blurry"]["outcome"] == "failed"
    )
    assert "exists already" in refusal("audit", "--init", "elsewhere")
    assert (tmp_path / "audit.toml").read_text() == written
