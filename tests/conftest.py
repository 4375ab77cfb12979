import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of rated photos. CI must have it; elsewhere its tests skip."""
    folder = os.environ.get("PHOTOGRADE_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    message = "PHOTOGRADE_DATA does not name the folder of rated photos (docs/data.md)"
    if os.environ.get("CI") and folder:
        pytest.fail(message)
    pytest.skip(message)
