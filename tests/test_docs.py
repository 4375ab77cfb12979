import re
import shlex

import photograde
from photograde import features
from tests.support.commands import call
from tests.support.docs import ROOT, snippets
from tests.support.photos import crop, photo_bytes


def test_the_readmes_commands_run(photos, bucket, monkeypatch):
    monkeypatch.chdir(photos.parent)
    bucket.put(photo_bytes(2))
    lines = snippets("README.md", "sh")[2].replace("s3://photos", f"s3://{bucket.name}")
    for line in lines.splitlines():
        call(*shlex.split(line)[1:])
    written = {"report.html", "keep.txt", "scores.parquet", "audit.toml"}
    assert written < {file.name for file in photos.parent.iterdir()}


def test_the_python_example_runs(photos, monkeypatch):
    monkeypatch.chdir(photos.parent)
    names = {}
    exec(snippets("docs/commands.md")[0], names)
    assert names["summary"].statuses == {"ok": 6}


def test_a_method_is_one_module_and_one_name(tmp_path, monkeypatch):
    (tmp_path / "contrast.py").write_text(snippets("CONTRIBUTING.md")[0])
    monkeypatch.setattr(features, "__path__", [*features.__path__, str(tmp_path)])
    monkeypatch.setattr(features, "NAMES", (*features.NAMES, "contrast"))
    assert photograde.measure(crop(), "contrast").shape == (2, 1)


def test_every_link_leads_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")):
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
