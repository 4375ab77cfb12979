import pytest
from typer.testing import CliRunner

import photograde
from photograde.cli import app
from photograde.models.flags.thresholds import FLAGS
from photograde.models.library import FOLDER
from photograde.single import inspection
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode


@pytest.fixture
def photo(tmp_path, monkeypatch):
    # Every model's opinion would take most of the time, and is tested with the flags.
    monkeypatch.setattr(inspection, "bundled_names", lambda: ["default-1", "brisque"])
    (tmp_path / "a.jpg").write_bytes(encode(crop()))
    return tmp_path / "a.jpg"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "has_verdict"),
    [("default-1", True), ("brisque", False), (FOLDER / "default.npz", False)],
)
def test_the_chosen_model_gives_the_score_and_every_flag_stays(photo, model, has_verdict):
    result = call_json("inspect", photo, "--model", model, "--out", photo.with_name("where.png"))
    assert result["score"] == photograde.score(photo, model)
    assert (result["verdict"] is not None) == has_verdict
    assert tuple(result["strengths"]) == FLAGS
    assert result["model"] in [each["name"] for each in result["models"]]


@pytest.mark.slow
def test_another_scale_is_not_called_good_or_bad(photo):
    said = call("inspect", photo, "--model", "brisque").stdout
    assert "from the model 'brisque' (lower is better)." in said
    assert "There is no model" in refusal("inspect", photo, "--model", "nope")


def test_the_shell_completes_its_options():
    asked = {
        "_PHOTOGRADE_COMPLETE": "complete_bash",
        "COMP_WORDS": "photograde inspect --mo",
        "COMP_CWORD": "2",
    }
    assert CliRunner().invoke(app, prog_name="photograde", env=asked).stdout == "--model\n"
