"""A file is not bad because it cannot be read here."""

import pytest

from tests.support.commands import call, call_json
from tests.support.photos import crop, encode, read_table, write_files

pytestmark = pytest.mark.slow

SMALL_LIMIT = ("--max-pixels", 200**2)


@pytest.fixture
def library(tmp_path):
    files = {"a.jpg": encode(crop()), "huge.jpg": encode(crop(1, 300)), "empty.jpg": b""}
    return write_files(tmp_path / "in", files | {"layers.psd": b"8BPS\0\1" + bytes(99)})


def test_they_stay_unless_the_user_drops_them(library, tmp_path):
    command = ("curate", library, *SMALL_LIMIT, "--min-side", 500, "--rejects", tmp_path / "r.csv")
    summary = call_json(*command)
    assert (summary["unjudged"], summary["kept"]) == (2, 2)
    assert set(read_table(tmp_path / "r.csv")) == {"a.jpg", "empty.jpg"}
    advice = " ".join(summary["advice"])
    assert all(words in advice for words in ("--max-pixels", "export it as", "--drop-unjudged"))
    summary = call_json(*command, "--drop-unjudged")
    assert (summary["unjudged"], summary["removed"]) == (0, {"unreadable": 3, "min_side": 1})


@pytest.mark.parametrize("out", ["report.html", "site/"])
def test_the_pages_count_them_and_give_the_cure(library, tmp_path, out):
    call("report", library, *SMALL_LIMIT, "--out", f"{tmp_path}/{out}")
    [page] = tmp_path.rglob("*.html")
    notice = page.read_text().partition('id="unjudged"')[2].partition("</div>")[0]
    assert all(words in notice for words in ("2 files", "--max-pixels", "export it as"))
