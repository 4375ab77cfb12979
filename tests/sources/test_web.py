"""What commands make of a list of URLs."""

import gzip

import pytest

import photograde
from photograde.engine.reads import objects as object_reads
from photograde.errors import PhotogradeError
from tests.support.commands import call, call_json, free_port
from tests.support.photos import photo_bytes, read_table
from tests.support.web import endless

pytestmark = pytest.mark.slow

PHOTO = photo_bytes(1)["p000.jpg"]


def by_name(request):
    name = request.path[1:].partition(".")[0]
    if name.isdigit():
        return int(name), {}, b"" if name == "204" else PHOTO
    return {
        "loop": (302, {"Location": request.path}, b""),
        "moved": (302, {"Location": "/200.png?signature=hush"}, b""),
        "login": (302, {"Location": "/page"}, b""),
        "page": (200, {}, b"<html>Log in</html>"),
        "endless": (200, {}, endless(b"G" * 50_000)),
        "short": (200, {"Content-Length": len(PHOTO) + 9}, PHOTO),
        "packed": (200, {"Content-Encoding": "gzip"}, gzip.compress(PHOTO, mtime=0)),
    }[name]


@pytest.fixture
def server(serve):
    return serve(by_name)


@pytest.fixture
def listing(server, tmp_path):
    def write(*names):
        urls = (name if "://" in str(name) else f"{server.url}/{name}.jpg" for name in names)
        (tmp_path / "urls.txt").write_text("\n".join(urls))
        return tmp_path / "urls.txt"

    return write


def rows_of(command, file, *options, exit_code=0):
    out = file.with_name("t.csv")
    summary = call_json(command, file, "--out", out, *options, exit_code=exit_code)
    table = read_table(out)
    return [table[url] for url in file.read_text().splitlines()], summary


def test_only_404_and_410_mean_gone(listing):
    rows, _ = rows_of("curate", listing(200, 404, 410, 403))
    assert [row["status"] for row in rows] == ["ok", "unavailable", "unavailable", "denied"]
    assert [row["keep"] for row in rows] == ["True", "False", "False", "True"]
    assert all("no such file" in row["detail"] for row in rows[1:3])


def test_a_fault_of_the_moment_is_named_and_drops_no_photo(listing, tmp_path):
    causes = {429: "429", 500: "500", 400: "400", 204: "204", "loop": "redirects"}
    causes |= {"short": "closed before", "http://127.0.0.1:port/a.jpg": "not a valid URL"}
    causes |= {f"http://127.0.0.1:{free_port()}/{n}.jpg": "refused" for n in range(10)}
    file, copy = listing(200, *causes), ("--copy-to", tmp_path / "kept")
    rows, summary = rows_of("curate", file, "--min-side", 40, *copy, exit_code=3)
    for words, row in zip(causes.values(), rows[1:], strict=True):
        assert (row["status"], row["keep"], row["reason"]) == ("unavailable", "True", "")
        assert words in row["detail"]
    assert (summary["kept"], summary["removed"], summary["copy"]["copied"]) == (18, {}, 1)
    assert any(line.startswith("10 unavailable") for line in summary["advice"])


def test_an_earlier_releases_word_that_a_url_is_gone_is_not_trusted(listing, monkeypatch):
    file = listing(200, 404)
    with monkeypatch.context() as patch:
        patch.setattr(object_reads, "GONE", "")
        photograde.score_source(file)
    assert rows_of("curate", file, "--no-refresh", exit_code=3)[0][1]["keep"] == "True"
    assert rows_of("curate", file)[0][1]["keep"] == "False"


def test_a_share_of_unavailable_photos_can_be_accepted(listing, tmp_path):
    file = listing(200, 203, 404, 400)
    assert (
        "--max-unavailable" in call("score", file, "--max-unavailable", "24%", exit_code=3).stdout
    )
    call("score", file, "--max-unavailable", "25%")
    call("curate", file, "--max-unavailable", 1)
    call("report", file, "--max-unavailable", 1, "--out", tmp_path / "r.html")
    call("extract", file, "--max-unavailable", 1, "--store", tmp_path / "s")
    with pytest.raises(PhotogradeError, match="a count, or a share"):
        photograde.score_source(file, max_unavailable=1.5)


def test_an_audit_can_accept_a_share_too(listing, tmp_path):
    listing(200, 400)
    for share, exit_code in ((0.4, 3), (0.5, 0)):
        settings = f'source = "urls.txt"\nmax_unavailable = {share}\n'
        rule = '[[rules]]\nmeasure = "count_new"\nmin = 1\n'
        (tmp_path / "audit.toml").write_text(settings + rule)
        call("audit", tmp_path / "audit.toml", exit_code=exit_code)


def test_an_endless_body_is_too_large(listing):
    rows, _ = rows_of("score", listing(200, "endless"), "--max-bytes", 2_000_000)
    assert [row["status"] for row in rows] == ["ok", "too_large"]


def test_redirects_are_recorded_and_a_placeholder_is_called_out(listing, server):
    file = listing("moved.1", "moved.2", "login")
    for extracted in (2, 0):
        rows, summary = rows_of("score", file, exit_code=3)
        assert [row["detail"] for row in rows[:2]] == [f"redirected to {server.url}/200.png"] * 2
        assert rows[2]["detail"] == f"no picture came; redirected to {server.url}/page"
        assert any(line.startswith("2 URLs end at one picture") for line in summary["advice"])
        assert summary["extracted"] == extracted


def test_an_encoded_photo_is_scored_and_copied_plain(listing, tmp_path):
    file, copy = listing(200, "packed"), ("--copy-to", tmp_path / "kept")
    rows, _ = rows_of("curate", file, *copy)
    assert rows[0]["score"] == rows[1]["score"] != ""
    assert next(tmp_path.glob("kept/*/packed.jpg")).read_bytes() == PHOTO
    again = rows_of("curate", file, *copy)[1]
    assert (again["reused"], again["copy"]["present"]) == (2, 2)
