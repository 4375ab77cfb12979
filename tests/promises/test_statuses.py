"""A store in which the first release took two short PNGs for `ok`, and blamed a good JPEG."""

import pytest

import photograde
from tests.promises.test_formats import unpacked
from tests.support.commands import call

pytestmark = pytest.mark.slow

TRUE = {
    "blamed.jpg": "ok",
    "good.jpg": "ok",
    "good.png": "ok",
    "misnamed.jpg": "truncated",
    "short.png": "truncated",
}


@pytest.fixture
def places(tmp_path):
    unpacked("rules-2.zip", tmp_path)
    return {"source": tmp_path / "photos", "store": tmp_path / "store"}


def stored_statuses(places, model):
    table = photograde.load_scores(**places, model=model, refresh=False)
    assert table["score"].notna().tolist() == (table["status"] == "ok").tolist()
    return dict(zip(table["path"], table["status"], strict=True))


def test_a_default_run_corrects_the_store_for_every_model(places):
    wrong = dict.fromkeys(TRUE, "ok") | {"blamed.jpg": "corrupt"}
    assert stored_statuses(places, "default-1") == wrong
    assert photograde.score_source(**places).extracted == 5
    assert stored_statuses(places, "default") == TRUE
    # Only those whose old features are missing or in doubt, as a PNG's are.
    assert photograde.score_source(**places, model="default-1").extracted == 3
    call("store", "compact", places["store"])
    assert stored_statuses(places, "default-1") == TRUE


def test_an_earlier_model_reads_once_all_but_the_jpegs_that_were_ok(places):
    assert photograde.score_source(**places, model="default-1").extracted == 3
    assert stored_statuses(places, "default-1") == TRUE | {"misnamed.jpg": "ok"}
    assert photograde.score_source(**places, model="default-1").extracted == 0


def test_features_outlive_a_failure_to_read_their_file_again(places):
    photograde.score_source(**places, model="default-1", max_bytes=10)
    call("store", "compact", places["store"])
    assert stored_statuses(places, "default-1")["good.png"] == "ok"
