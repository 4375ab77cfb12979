"""moto on loopback, behind a proxy that records requests and can answer them wrongly."""

import http.client
import socket
import struct
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import boto3


@dataclass(frozen=True)
class Request:
    method: str
    # Bucket and key, such as "photos/in/a.jpg".
    path: str
    query: str
    headers: dict


class Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        url = urlsplit(self.path)
        request = Request(self.command, unquote(url.path)[1:], url.query, dict(self.headers))
        self.server.requests.append(request)
        fault = self.server.fault(request)
        if fault == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close_connection = True
        elif isinstance(fault, tuple):
            status, code = fault
            text = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()
            self.answer(status, [("Content-Length", len(text))], text)
        else:
            status, headers, data = self.ask_moto(body)
            self.close_connection = fault == "short"
            self.answer(status, headers, data[: len(data) // 2] if fault == "short" else data)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay  # noqa: N815

    def ask_moto(self, body):
        moto = http.client.HTTPConnection("127.0.0.1", self.server.moto_port)
        try:
            headers = {name: value for name, value in self.headers.items() if name != "Expect"}
            moto.request(self.command, self.path, body, headers)
            answer = moto.getresponse()
            kept = [pair for pair in answer.getheaders() if pair[0].lower() != "connection"]
            return answer.status, kept, answer.read()
        finally:
            moto.close()

    def answer(self, status, headers, data):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data)

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    """`fault(request)` gives None, "reset", "short", or an HTTP status and an S3 error code."""

    request_queue_size = 256

    def __init__(self, moto_port):
        super().__init__(("127.0.0.1", 0), Relay)
        self.moto_port = moto_port
        self.requests = []
        self.fault = lambda request: None
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def handle_error(self, *_):
        """Clients that are killed in mid-request are part of the tests."""

    @property
    def url(self):
        return f"http://127.0.0.1:{self.server_port}"


class Bucket:
    """The test's own calls go straight to moto, so the proxy sees photograde's alone."""

    def __init__(self, name, proxy):
        self.name = name
        self.proxy = proxy
        self.source = f"s3://{name}/in"
        self.store = f"s3://{name}/store"
        self.client = boto3.client("s3", endpoint_url=f"http://127.0.0.1:{proxy.moto_port}")
        self.client.create_bucket(Bucket=name)

    def put(self, files, prefix="in/", **options):
        for key, data in files.items():
            self.client.put_object(Bucket=self.name, Key=prefix + key, Body=data, **options)

    def get(self, key):
        return self.client.get_object(Bucket=self.name, Key=key)["Body"].read()

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)

    def keys(self, prefix=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.name, Prefix=prefix
        )
        return [item["Key"] for page in pages for item in page.get("Contents", ())]

    def is_photo_read(self, request):
        return request.method == "GET" and request.path.startswith(f"{self.name}/in/")

    def photos_read(self):
        """The keys that were fetched since the last call."""
        requests, self.proxy.requests = self.proxy.requests, []
        return sorted(
            each.path.partition("/in/")[2] for each in filter(self.is_photo_read, requests)
        )
