import subprocess
import sys

SCRIPT = """
import duckdb, pathlib
from photograde.store.catalog import connect
for db in (duckdb.connect(), connect(pathlib.Path())):
    print(*db.sql("SELECT current_setting('enable_progress_bar')").fetchall()[0])
"""


def test_queries_draw_no_progress_bar(tmp_path):
    # Under `python -c`, DuckDB takes the session for an interactive one and turns its bar on.
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    assert output.split() == ["True", "False"]
