import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from photograde.filesystems import retry
from tests.support.commands import call, free_port
from tests.support.photos import photo_bytes, read_table


class Handler(BaseHTTPRequestHandler):
    """The name of a file says how it is answered."""

    def do_GET(self):
        name = self.path[1:].partition(".")[0]
        status, headers, body = 200, {}, photo_bytes(1)["p000.jpg"]
        if name == "loop":
            status, headers = 302, {"Location": self.path}
        elif name == "busy":
            self.server.asked.append(time.monotonic())
            if self.server.asked[-1] < self.server.asked[0] + 1.5:
                status, headers = 429, {"Retry-After": 2}
        elif name.isdigit():
            status = int(name)
        self.send_response(status)
        for pair in (headers | {"Content-Length": len(body)}).items():
            self.send_header(*pair)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET  # noqa: N815

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(retry, "PATIENCE_SECONDS", 0.2)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def rows_of(urls, tmp_path, exit_code):
    (tmp_path / "urls.txt").write_text("\n".join(urls))
    call("curate", tmp_path / "urls.txt", "--out", tmp_path / "t.csv", exit_code=exit_code)
    table = read_table(tmp_path / "t.csv")
    return [(table[url]["status"], table[url]["detail"]) for url in urls]


def test_only_404_and_410_mean_gone(server, tmp_path):
    rows = rows_of([f"{server.url}/{name}.jpg" for name in (200, 404, 410, 403)], tmp_path, 0)
    assert [status for status, _ in rows] == ["ok", "unavailable", "unavailable", "denied"]
    assert all("no such file" in detail for _, detail in rows[1:3])


def test_a_fault_of_the_moment_is_named_and_leaves_the_run_incomplete(server, tmp_path):
    urls = [f"{server.url}/{name}.jpg" for name in (200, 429, 500, "loop")]
    dead = [f"http://127.0.0.1:{free_port()}/{n}.jpg" for n in range(10)]
    statuses, details = zip(*rows_of(urls + dead, tmp_path, 3), strict=True)
    assert statuses == ("ok", *["unavailable"] * 13)
    for words, detail in zip(("429", "500", "redirects", "onnect"), details[1:], strict=False):
        assert words in detail


def test_retry_after_is_obeyed(server, tmp_path):
    assert rows_of([f"{server.url}/busy.jpg"], tmp_path, 0) == [("ok", "")]
    # fsspec follows a refused HEAD with a GET.
    assert sum(each < server.asked[0] + 1.9 for each in server.asked) <= 2
