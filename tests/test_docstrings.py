import pytest

import photograde
from tests.support.docstrings import check_docstring


@pytest.mark.slow
@pytest.mark.parametrize("name", photograde.__all__)
def test_a_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_docstring(getattr(photograde, name))
