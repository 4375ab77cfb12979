import re

import photograde
from photograde import features
from tests.support.docs import PAGES, ROOT, snippets
from tests.support.photos import crop


def test_a_method_is_one_module_and_one_name(tmp_path, monkeypatch):
    (tmp_path / "contrast.py").write_text(snippets("CONTRIBUTING.md")[0])
    monkeypatch.setattr(features, "__path__", [*features.__path__, str(tmp_path)])
    monkeypatch.setattr(features, "NAMES", (*features.NAMES, "contrast"))
    assert photograde.measure(crop(), "contrast").shape == (2, 1)


def test_every_link_leads_somewhere():
    for page in map(ROOT.joinpath, PAGES):
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_changelog_starts_with_this_version():
    versions = re.findall(r"^## (.+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)
    assert versions[0] == photograde.__version__
