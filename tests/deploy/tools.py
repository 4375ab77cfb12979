import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from tests.support.docs import ROOT

DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent


def installed(name):
    """A package that is used for its programs or data, and never imported."""
    try:
        return metadata.distribution(name)
    except metadata.PackageNotFoundError:
        pytest.skip(f"{name} is not installed")


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done
