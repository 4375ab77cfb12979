import pytest

import photograde
from tests.support.docstrings import check_docstring

_OF_ONE_PHOTO = ("measure", "piqe_masks", "score")


@pytest.mark.parametrize("name", [n for n in photograde.__all__ if n not in _OF_ONE_PHOTO])
def test_a_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_docstring(getattr(photograde, name))
