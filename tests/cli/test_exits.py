"""Exit code 1 means that an audit's rule failed, and nothing else."""

import pytest

import photograde
from tests.support.commands import call, call_json, free_port, refusal

RULE = '[[rules]]\nmeasure = "share_unreadable"\nmax = 0.1\n'


@pytest.mark.parametrize(
    ("error", "words"),
    [(KeyError("x"), "unexpected KeyError"), (RuntimeError("Query interrupted"), "Interrupted.")],
)
def test_a_crash_is_incomplete(photos, monkeypatch, error, words):
    def crash(*_, **__):
        raise error

    monkeypatch.setattr(photograde, "score_source", crash, raising=False)
    assert words in call_json("score", photos, exit_code=3)["error"]


def test_an_unreachable_scheduler_is_incomplete_and_a_misspelt_one_is_wrong(photos):
    closed = f"tcp://127.0.0.1:{free_port()}"
    assert "Cannot reach" in call("score", photos, "--scheduler", closed, exit_code=3).stderr
    assert "Check the address" in refusal("score", photos, "--scheduler", "nonsense://x")


def test_an_audit_that_judged_nothing_does_not_say_passed(photos, tmp_path):
    (config := tmp_path / "audit.toml").write_text(f'source = "photos"\n{RULE}')
    assert call("audit", config).stdout.endswith("no rule could be judged.\n")
