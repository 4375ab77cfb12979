"""Three clouds on loopback, each behind a proxy that records requests and can refuse them."""

import base64
import json
import os
import secrets
import shutil
import subprocess
import threading
from contextlib import contextmanager
from urllib.parse import parse_qs, quote, unquote, urlsplit
from urllib.request import ProxyHandler, build_opener
from urllib.request import Request as WebRequest

import boto3
import pytest

from tests.support.commands import free_port, is_listening, wait_until
from tests.support.s3 import Proxy, Relay, Request

_ACCOUNT = "tests"
AZURE_KEY = base64.b64encode(b"test-secret-value").decode()


class _Relay(Relay):
    """`fault(request)` gives None, "short", or a status, headers and a body."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        url = urlsplit(self.path)
        request = Request(self.command, unquote(url.path)[1:], url.query, dict(self.headers))
        self.server.requests.append(request)
        fault = self.server.fault(request)
        status, headers, data = fault if isinstance(fault, tuple) else self.ask(request, body)
        if self.command != "HEAD":
            framing = ("content-length", "transfer-encoding")
            headers = [pair for pair in headers if pair[0].lower() not in framing]
            headers.append(("Content-Length", len(data)))
        self.close_connection = fault == "short"
        self.answer(status, headers, data[: len(data) // 2] if fault == "short" else data)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay  # noqa: N815

    def ask(self, request, body):
        return self.ask_moto(body)


class _GoogleRelay(_Relay):
    """Adds what Google documents and its emulator lacks: pages, preconditions and two headers."""

    one_at_a_time = threading.Lock()

    def ask(self, request, body):
        query = {name: value for name, [value] in parse_qs(request.query).items()}
        with self.one_at_a_time:
            if query.get("ifGenerationMatch") == "0":
                name = json.loads(body.split(b"\n")[3])["name"]
                if self.described(f"{request.path.removeprefix('upload/')}/{quote(name, '')}"):
                    return google_error(412, "conditionNotMet", "Precondition Failed")
            status, headers, data = self.ask_moto(body)
            if status < 300 and query.get("alt") == "media":
                item = self.described(urlsplit(self.path).path.removeprefix("/download/"))
                headers.append(("x-goog-generation", item["generation"]))
                if encoding := item.get("contentEncoding"):
                    headers.append(("Content-Encoding", encoding))
        if status == 200 and request.method == "GET" and request.path.endswith("/o"):
            page, start = json.loads(data), int(query.get("pageToken", 0))
            end = start + int(query.get("maxResults", 1000))
            if end < len(page["items"]):
                page["nextPageToken"] = str(end)
            data = json.dumps(page | {"items": page["items"][start:end]}).encode()
        return status, headers, data

    def described(self, path):
        try:
            return json.loads(_ask(f"http://127.0.0.1:{self.server.moto_port}/{path}"))
        except OSError:
            return None


def _ask(url, data=None, method=None, kind="application/json"):
    request = WebRequest(url, data, {"Content-Type": kind}, method=method)
    with build_opener(ProxyHandler({})).open(request, timeout=30) as answer:
        return answer.read()


def google_error(status, reason, message):
    error = {"code": status, "message": message, "errors": [{"reason": reason, "message": message}]}
    return status, [("Content-Type", "application/json")], json.dumps({"error": error}).encode()


def google_words(status, message):
    """Downloads are refused in plain words."""
    return status, [("Content-Type", "text/html; charset=UTF-8")], message.encode()


def xml_error(status, code, more=""):
    """S3's and Azure's."""
    body = f"<Error><Code>{code}</Code><Message>{code}\nRequestId:1</Message>{more}</Error>"
    return status, [("Content-Type", "application/xml"), ("x-ms-error-code", code)], body.encode()


class Cloud:
    """A new bucket. The test's own calls pass the proxy by, so it sees photograde's alone."""

    relay = _Relay

    def __init__(self, proxy):
        self.proxy = proxy
        self.direct = f"http://127.0.0.1:{proxy.moto_port}"
        self.name = f"photos-{secrets.token_hex(4)}"
        self.url = f"{self.protocol}://{self.name}"
        self.source, self.store = f"{self.url}/in", f"{self.url}/store"
        self.make_bucket()

    @property
    def flags(self):
        return [f"--storage-option={name}={value}" for name, value in self.options.items()]

    def put(self, files, prefix="in/", encoding=None):
        for key, data in files.items():
            self.put_object(prefix + key, data, encoding)

    def refuse(self, key, answer, times=10**6):
        """Answers requests for one photo wrongly."""
        left = iter(range(times, 0, -1))
        self.proxy.fault = lambda request: (
            answer if request.path.endswith(f"/in/{key}") and next(left, 0) else None
        )

    def requests(self):
        """Those since the last call."""
        requests, self.proxy.requests = self.proxy.requests, []
        return requests

    def photos_asked_for(self):
        """A key for each request about one, of whatever kind, since the last call."""
        return sorted(key for each in self.requests() if (key := each.path.partition("/in/")[2]))


class S3(Cloud):
    protocol = "s3"

    def make_bucket(self):
        self.options = {"endpoint_url": self.proxy.url}
        self.client = boto3.client("s3", endpoint_url=self.direct)
        self.client.create_bucket(Bucket=self.name)

    def put_object(self, key, data, encoding):
        more = {"ContentEncoding": encoding} if encoding else {}
        self.client.put_object(Bucket=self.name, Key=key, Body=data, **more)

    def get(self, key):
        return self.client.get_object(Bucket=self.name, Key=key)["Body"].read()

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)


class Google(Cloud):
    protocol = "gs"
    relay = _GoogleRelay

    def make_bucket(self):
        self.options = {"endpoint_url": self.proxy.url, "token": "anon"}
        _ask(f"{self.direct}/storage/v1/b", json.dumps({"name": self.name}).encode())

    def _object(self, key):
        return f"storage/v1/b/{self.name}/o/{quote(key, '')}"

    def put_object(self, key, data, encoding):
        about = json.dumps({"name": key} | ({"contentEncoding": encoding} if encoding else {}))
        parts = [(b"application/json", about.encode()), (b"application/octet-stream", data)]
        body = b"".join(b"--=0=\r\nContent-Type: %s\r\n\r\n%s\r\n" % part for part in parts)
        url = f"{self.direct}/upload/storage/v1/b/{self.name}/o?uploadType=multipart"
        _ask(url, body + b"--=0=--", kind='multipart/related; boundary="=0="')

    def get(self, key):
        return _ask(f"{self.direct}/download/{self._object(key)}?alt=media")

    def delete(self, key):
        _ask(f"{self.direct}/{self._object(key)}", method="DELETE")


def connection_string(url, secret=f"AccountKey={AZURE_KEY}"):
    return f"AccountName={_ACCOUNT};{secret};BlobEndpoint={url}/{_ACCOUNT}"


class Azure(Cloud):
    protocol = "az"

    def make_bucket(self):
        from azure.storage.blob import ContainerClient

        self.options = {"connection_string": connection_string(self.proxy.url)}
        self.client = ContainerClient.from_connection_string(
            connection_string(self.direct), self.name
        )
        self.client.create_container()

    def put_object(self, key, data, encoding):
        from azure.storage.blob import ContentSettings

        settings = ContentSettings(content_encoding=encoding)
        self.client.upload_blob(key, data, overwrite=True, content_settings=settings)

    def get(self, key):
        return self.client.download_blob(key).readall()

    def delete(self, key):
        self.client.delete_blob(key)


@contextmanager
def proxied(port, kind):
    with Proxy(port) as proxy:
        proxy.RequestHandlerClass = kind.relay
        yield proxy
        proxy.shutdown()


@contextmanager
def google_emulator():
    pytest.importorskip("gcsfs")
    server = pytest.importorskip("gcp_storage_emulator.server")
    port = free_port()
    with server.create_server("127.0.0.1", port, in_memory=True):
        yield port


@contextmanager
def azurite(folder):
    pytest.importorskip("adlfs")
    if not shutil.which("azurite-blob"):
        pytest.skip("Azurite is not installed: npm has it as azurite")
    port = free_port()
    command = [
        *("azurite-blob", "--blobHost", "127.0.0.1", "--blobPort", str(port)),
        *("--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck", "--silent"),
    ]
    bare = {"PATH": os.environ["PATH"], "AZURITE_ACCOUNTS": f"{_ACCOUNT}:{AZURE_KEY}"}
    with subprocess.Popen(command, cwd=folder, env=bare, stdout=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: server.poll() is not None or is_listening(port))
            assert server.poll() is None
            yield port
        finally:
            server.kill()
