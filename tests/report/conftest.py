import os

import pytest

from tests.support.browser import chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        stop = pytest.fail if os.environ.get("PHOTOGRADE_REQUIRE_ALL") else pytest.skip
        stop("Chromium is not on PATH")
    with chromium() as launched:
        yield launched
