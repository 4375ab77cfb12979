import json
import os
import sys
import tomllib
from contextlib import closing

import numpy as np
import pytest
from distributed import Client

import photograde
from photograde import ImageError, PhotogradeError
from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.features import plugins, versions_of
from photograde.features.view import View
from tests.support.cluster import scheduler, worker
from tests.support.commands import call, refusal
from tests.support.docs import ROOT, snippets
from tests.support.photos import crop, read_table, write_files, write_rated

PAGE = "docs/plugins.md"
TINY = """
from dataclasses import replace
from photograde import FeatureSet, ImageError
SET = FeatureSet("tiny", 1, 1, ("mean",), lambda picture: [[picture.pixels.mean()]])
"""


def forget():
    for cached in (versions_of, plugins.load_plugin, plugins.warn_of_clashes):
        cached.cache_clear()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package out as an installer does, in a folder that this process looks in."""
    site, modules = tmp_path / "site", []

    def install(code, name="tiny", package="tiny-plugin", target="tiny_plugin:SET"):
        modules.append(target.partition(":")[0])
        info = f"{package.replace('-', '_')}-1.0.dist-info"
        files = {
            f"{modules[-1]}.py": code,
            f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n",
            f"{info}/entry_points.txt": f"[{plugins.GROUP}]\n{name} = {target}\n",
        }
        write_files(site, {path: text.encode() for path, text in files.items()})
        monkeypatch.syspath_prepend(site)
        forget()
        return site

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    forget()


def install_the_docs_plugin(install):
    text = (ROOT / PAGE).read_text().partition("```text\n")[2].partition("```")[0]
    project = tomllib.loads(text)["project"]
    [(name, target)] = project["entry-points"][plugins.GROUP].items()
    return install(snippets(PAGE)[0], name, project["name"], target)


def test_a_plugin_runs_through_every_stage_and_is_named_where_it_is_missing(install, tmp_path):
    site = install_the_docs_plugin(install)
    labels = write_rated(tmp_path / "rated", references=5)
    photos, store, model, out = labels.parent, *(tmp_path / n for n in ("s", "m.npz", "t.csv"))
    path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with scheduler() as address, worker(address, path), closing(Client(address)) as client:
        client.wait_for_workers(1)
        on = {"store": store, "client": client}
        assert photograde.extract(photos, features="edges", **on).statuses == {"ok": 40}
        trained = photograde.train(labels, model, **on)
        assert (trained.features, trained.reused) == (["edges-v1-native"], 40)
        assert trained.srocc > 0.3
        photograde.score_source(photos, model=model, out=out, **on)
        rows = read_table(out)
        graded = photograde.grade([photos / name for name in rows], model, flags=False)
        assert graded["score"].tolist() == [float(row["score"]) for row in rows.values()]

        def uninstall():
            sys.path[:] = [each for each in sys.path if each != str(site)]
            versions_of.cache_clear()
            plugins.load_plugin.cache_clear()

        client.run(uninstall)
        with pytest.raises(PhotogradeError, match=r"The worker tcp.* lacks .* photograde-edges on"):
            photograde.extract(photos, features="edges", size=64, **on)

    needs = WorkerRequirements.of().using([View.of("edges", None)])
    uninstall()
    cure = "Install the package photograde-edges"
    with pytest.raises(PhotogradeError, match=f"A worker lacks .*{cure}"):
        needs.check()
    assert cure in refusal("score", photos, "--model", model)
    assert cure in refusal("extract", photos, "--store", store, "--features", "edges")
    assert cure in refusal("train", labels, "--store", store, "--out", tmp_path / "other.npz")
    for command in ("info", "compact", "verify"):
        call("store", command, store)
    header = json.loads((store / "photograde.json").read_text())
    assert header["plugins"] == {"edges": "photograde-edges"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import no_such_library", "No module named 'no_such_library'"),
        ("raise SystemExit(4)", "SystemExit"),
        ("def (", "SyntaxError"),
        ("SET = 5", "not a photograde.FeatureSet"),
        ("SET = [SET, SET]", "the same version"),
        ("SET = replace(SET, name='brisque')", "name must be 'tiny'"),
        ("SET = replace(SET, version='1')", "version must be"),
        ("SET = replace(SET, feature_names='mean')", "feature_names must be"),
        ("SET = replace(SET, size=3)", "size must be"),
        ("SET = replace(SET, compute=lambda _: [1, 2])", r"shape \(2,\), and declares \(1, 1\)"),
        ("SET = replace(SET, compute=lambda _: 1 / 0)", "failed with ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_is_named_and_harms_no_other_set(install, code, words):
    install(TINY + code)
    with pytest.raises(PhotogradeError, match=f"'tiny' of the package tiny-plugin .*{words}"):
        photograde.measure(crop(), "tiny")
    assert photograde.measure(crop(), "brisque").shape == (2, 18)


def test_a_name_must_suit_a_store(install):
    install(TINY + "SET = replace(SET, name='a.b')", name="a.b")
    with pytest.raises(PhotogradeError, match="a name is a small letter"):
        photograde.measure(crop(), "a.b")


def test_two_packages_cannot_share_a_name(install):
    install(TINY)
    install(TINY, package="rival")
    with pytest.raises(PhotogradeError, match="rival and tiny-plugin each add"):
        photograde.measure(crop(), "tiny")


def test_a_built_in_name_cannot_be_taken(install, monkeypatch):
    install("raise SystemExit", name="brisque")
    said = []
    monkeypatch.setattr(plugins.log, "warning", lambda text, *parts: said.append(text % parts))
    assert photograde.measure(crop(), "brisque").shape == (2, 18)
    assert "'brisque' of tiny-plugin is not used" in said[0]


def test_damaged_metadata_hides_no_other_plugin(install):
    site = install(TINY)
    write_files(site, {"bad-1.dist-info/entry_points.txt": b"[photograde.features]\nno value\n"})
    with pytest.raises(PhotogradeError, match=r"Choose from: brisque, .*, tiny\."):
        photograde.measure(crop(), "tony")


def test_earlier_versions_can_be_kept(install):
    install(TINY + "SET = [SET, replace(SET, version=2, compute=lambda _: [[-1]])]")
    new, old = (photograde.measure(crop(), name) for name in ("tiny", "tiny-1"))
    assert (new.dtype, new.item(), old.item()) == (np.float32, -1, np.float32(crop().mean()))


def test_a_plugin_gives_a_status_as_a_string(install):
    install_the_docs_plugin(install)
    with pytest.raises(ImageError, match="no edge") as raised:
        photograde.measure(crop()[:, :1].repeat(128, axis=1), "edges")
    assert raised.value.status.value == "blank"
