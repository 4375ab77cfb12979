"""A store, a model and audit history that the first release wrote. They must always open whole."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

import photograde
from tests.support.commands import call_json

# The fixture's photos have this modification time, which is part of their version.
WRITTEN = 1_700_000_000


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path)
    for photo in (tmp_path / "photos").iterdir():
        os.utime(photo, (WRITTEN, WRITTEN))
    # As users do when their photos have moved.
    header = tmp_path / "store/photograde.json"
    moved = json.loads(header.read_text()) | {"source": str(tmp_path / "photos")}
    header.write_text(json.dumps(moved))
    return tmp_path


def test_the_store_and_the_model_give_what_they_gave(old):
    expected = json.loads((old / "expected.json").read_text())
    assert call_json("store", "verify", old / "store")["damage"] == []
    places = {"store": old / "store", "model": old / "model.npz"}
    assert photograde.score_source(old / "photos", **places).extracted == 0
    table = photograde.load_scores(old / "photos", **places)
    assert table[["path", "status"]].to_numpy().tolist() == expected["statuses"]
    np.testing.assert_allclose(table["score"].dropna(), expected["scores"], atol=1e-3)
    assert photograde.curate(old / "photos", dedupe=True, **places).removed["duplicate"] == 1


def test_the_audit_history_knows_what_is_new(old):
    os.rename(old / "photos/p001.jpg", old / "photos/renamed.jpg")
    assert photograde.run_audit(old / "audit.toml").rules[0]["value"] == 1
    assert (old / "audit.html").exists()
