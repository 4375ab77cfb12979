import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from photograde.audit import webhook


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posts.append(json.loads(body)["text"])
        self.send_response(self.server.answers.pop(0) if self.server.answers else 200)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook(monkeypatch):
    """A webhook at $HOOK. It keeps its `posts`, and gives its `answers` and then 200."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.posts, server.answers = [], []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/hook-secret")
        monkeypatch.setattr(webhook, "PAUSES_SECONDS", (0, 0))
        yield server
        server.shutdown()
