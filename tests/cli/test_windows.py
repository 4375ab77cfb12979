"""What Typer does only on Windows."""

import gc
import json
import os
import signal
import sys
from types import SimpleNamespace

import pytest
import typer.core

import photograde
from photograde import PhotogradeError, cli


def test_a_quoted_pattern_arrives_as_it_was_typed(photos, monkeypatch, capsys):
    def refuse(source, **_):
        raise PhotogradeError(f"Got {source}.")

    monkeypatch.chdir(photos)
    monkeypatch.setattr(photograde, "score_source", refuse, raising=False)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["photograde", "score", "*.jpg", "--json"])
    # These would outlive the test.
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(gc, "set_threshold", lambda *_: None)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    with pytest.raises(SystemExit):
        cli.main()
    assert json.loads(capsys.readouterr().out)["error"] == "Got *.jpg."
