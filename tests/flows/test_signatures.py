import pytest

from tests.support.docstrings import check_docstring
from tests.test_options import READING, defaults


@pytest.mark.parametrize("name", ["extract", "score", "pipeline"])
def test_every_flow_that_names_a_source_takes_the_reading_options(flows, name):
    assert defaults(getattr(flows, name).fn).items() >= READING.items()


@pytest.mark.usefixtures("server")
@pytest.mark.parametrize("name", ["extract", "train", "score", "audit", "pipeline"])
def test_a_docstring_is_whole_and_its_example_runs(flows, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_docstring(getattr(flows, name).fn)
