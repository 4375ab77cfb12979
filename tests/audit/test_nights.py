"""An upload bucket, night after night."""

import json

import pytest

import photograde
from photograde.filesystems import retries
from tests.audit.uploads import blurred, sharp
from tests.support.commands import call, call_json
from tests.support.docs import snippets

OUTPUTS = """
[[rules]]
measure = "drift"

[outputs]
json = "out/audit.json"
prometheus = "out/audit.prom"
html = "out/audit.html"
webhook_env = "HOOK"
webhook_on_recovery = true
"""


@pytest.fixture
def config(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 0.2)
    example = snippets("docs/audit.md", "toml")[0].replace("s3://photos", f"s3://{bucket.name}")
    (tmp_path / "audit.toml").write_text(example + OUTPUTS)
    return tmp_path / "audit.toml"


def gauge(config, name):
    lines = (config.parent / "out/audit.prom").read_text().splitlines()
    return [
        float(line.split()[-1]) for line in lines if line.startswith(f"photograde_audit_{name}{{")
    ]


def outcomes(result):
    return [rule["outcome"] for rule in result["rules"]]


def test_five_nights_and_a_recovery(bucket, config, hook):
    page, result_file = config.parent / "out/audit.html", config.parent / "out/audit.json"
    bucket.put(sharp(20))
    first = call_json("audit", config)
    assert (first["new"], outcomes(first)) == (20, ["passed", "no_history"])

    bucket.photos_read()
    unchanged = call_json("audit", config)
    assert (unchanged["new"], outcomes(unchanged)) == (0, ["too_few", "too_few"])
    assert bucket.photos_read() == []

    bucket.put(sharp(20, 20))
    good = call_json("audit", config)
    assert (good["new"], outcomes(good)) == (20, ["passed", "passed"])
    assert (gauge(config, "passed"), hook.posts) == ([1], [])

    bucket.put(blurred(20, folder="<!channel>/"))
    bad = call_json("audit", config, exit_code=1)
    assert (bad["new"], outcomes(bad)) == (20, ["failed", "failed"])
    assert json.loads(result_file.read_text()) == bad
    assert gauge(config, "rule_failed") == [1, 1]
    assert page.read_text().count("data:image/webp") == 20
    for text in (page.read_text(), *hook.posts):
        assert "&lt;!channel&gt;/b0" in text
        assert "<!channel>" not in text

    bucket.put(sharp(20, 40))
    bucket.proxy.fault = lambda request: (503, "ServiceUnavailable")
    call("audit", config, exit_code=3)
    assert (gauge(config, "passed"), gauge(config, "complete")) == ([0], [0])
    assert json.loads(result_file.read_text())["exit_code"] == 3
    assert "Audit incomplete" in page.read_text()

    bucket.proxy.fault = lambda request: None
    call("score", bucket.source, "--store", bucket.store)
    call("store", "compact", bucket.store)
    after = call_json("audit", config)
    assert (after["new"], after["extracted"], after["passed"]) == (20, 0, True)
    assert [post.split("*")[1] for post in hook.posts] == [
        "failed",
        "is incomplete",
        "passes again",
    ]
    kept = [key.rpartition(".")[2] for key in bucket.keys("store/audits/")]
    assert (kept.count("json"), kept.count("parquet")) == (5, 3)


def test_one_unavailable_photo_leaves_them_all_new(bucket, config, hook):
    bucket.put(sharp(4))
    bucket.put({"audit.toml": b'source = "in"\nstore = "store"\n' + OUTPUTS.encode()}, prefix="")
    url = f"s3://{bucket.name}/audit.toml"
    bucket.proxy.fault = lambda request: "short" if request.path.endswith("p003.jpg") else None
    summary = photograde.run_audit(url)
    assert (summary.passed, summary.complete, summary.exit_code) == (False, False, 3)
    assert json.loads(bucket.get("out/audit.json")) == summary.to_dict()
    bucket.proxy.fault = lambda request: None
    assert photograde.run_audit(url).new == 4
    assert "runs again, but could judge no rule" in hook.posts[-1]
