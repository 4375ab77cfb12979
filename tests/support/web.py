"""A web server on loopback whose answers a test scripts."""

import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((time.monotonic(), self.command, self.path))
        status, headers, body = self.server.answer(self)
        if isinstance(body, bytes):
            headers, body = {"Content-Length": len(body)} | headers, [body]
        self.send_response_only(status)
        for pair in headers.items():
            self.send_header(*pair)
        self.end_headers()
        for part in body if self.command == "GET" else ():
            self.wfile.write(part)

    do_HEAD = do_GET  # noqa: N815


class WebServer(ThreadingHTTPServer):
    """`answer(request)` gives a status, headers and a body: bytes, or parts of unstated length."""

    request_queue_size = 256

    def __init__(self, answer, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answer, self.asked = answer, []
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def handle_error(self, *_):
        """Clients that hang up are part of the tests."""

    def close(self):
        self.shutdown()
        self.server_close()


def endless(part, pause=0.0):
    while True:
        yield part
        time.sleep(pause)
