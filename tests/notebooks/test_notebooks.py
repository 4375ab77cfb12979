import pytest

from tests.support.docs import ROOT

pytestmark = pytest.mark.slow

# What each notebook's text promises, checked in its kernel after the last cell.
CLAIMS = {
    "audit": """
assert list(table.exit_code) == [0, 0, 1] and list(table.new) == [12, 0, 12], table
assert "yard" in rule["detail"] and "door" not in rule["detail"], rule
""",
    "curate": "assert (summary.listed, summary.kept, summary.extracted) == (14, 6, 0), summary",
    "methods": "assert (table.idxmin() == 'original').all(), table",
    "train": "assert judged['ours'] > 0.5, judged",
}


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda file: file.stem)
def test_a_notebook_is_clean_runs_and_shows_what_it_says(file, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    # The user's own kernels and startup files stay out of it.
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(file, as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[file.stem]))
    nbclient.execute(notebook, cwd=tmp_path, timeout=240)
