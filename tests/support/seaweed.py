"""A real SeaweedFS on loopback. Unlike moto, it does not list keys in byte order."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from tests.support.commands import wait_until

_SERVICES = ("master", "volume", "filer", "s3")
_PORTS = [f"{service}.port{kind}" for service in _SERVICES for kind in ("", ".grpc")]
_ACTIONS = ["Admin", "Read", "Write", "List"]
_KEYS = {"accessKey": "test-key-id", "secretKey": "test-secret-value"}
_IDENTITIES = [
    {"name": "tests", "credentials": [_KEYS], "actions": _ACTIONS},
    {"name": "anonymous", "actions": _ACTIONS},
]


class Seaweed:
    """It takes the tests' usual credentials. Buckets are filled without, which is much faster."""

    def __init__(self, host, port):
        self.url = f"http://{host}:{port}"
        self._opener = build_opener(ProxyHandler({}))

    def _put(self, path, data=b""):
        headers = {"Content-Type": "application/octet-stream"}
        request = Request(f"{self.url}/{quote(path)}", data, headers, method="PUT")
        # For its first seconds it answers some writes with 500.
        wait_until(lambda: self.answers(request), seconds=60)

    def make_bucket(self, name, files):
        self._put(name)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(self._put, (f"{name}/{key}" for key in files), files.values()))

    def answers(self, request):
        try:
            self._opener.open(request, timeout=30).close()
        except OSError:
            return False
        return True


def _quiet_ports():
    """Below those that outgoing connections take, since it binds some of them seconds later."""
    for port in range(20_000 + secrets.randbelow(10_000), 32_000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        yield port


@contextmanager
def seaweed(host="127.0.0.1"):
    if not shutil.which("weed"):
        pytest.skip("SeaweedFS is not installed: conda-forge has it as seaweedfs")
    ports = dict(zip(_PORTS, _quiet_ports(), strict=False))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s3.json").write_text(json.dumps({"identities": _IDENTITIES}))
        command = [
            *("weed", "server", "-s3", f"-ip={host}", f"-ip.bind={host}"),
            *("-master.telemetry=false", f"-dir={folder}", "-s3.port.iceberg=0"),
            "-s3.config=s3.json",
            *("-master.volumeSizeLimitMB=1024", "-volume.max=64", "-volume.minFreeSpace=0"),
            *(f"-{service}.localSocket={folder}/{service}.sock" for service in ("filer", "s3")),
            *(f"-{name}={port}" for name, port in ports.items()),
        ]
        log = Path(folder, "log")
        # It would make an administrator of the user's own AWS variables.
        bare = {"PATH": os.environ["PATH"]}
        # A young server pauses for 15 seconds before a bucket's second volume.
        bare["WEED_MASTER_VOLUME_GROWTH_COPY_1"] = "1"
        with (
            log.open("wb") as out,
            subprocess.Popen(command, cwd=folder, env=bare, stdout=out, stderr=out) as process,
        ):
            try:
                server = Seaweed(host, ports["s3.port"])
                wait_until(lambda: process.poll() is not None or server.answers(server.url))
                assert process.poll() is None, log.read_text()[-2000:]
                yield server
            finally:
                process.kill()
                for port in ports.values():
                    # It puts these there, whatever TMPDIR says.
                    for file in Path("/tmp").glob(f"seaweedfs-*-grpc-{port}.sock"):
                        file.unlink()
