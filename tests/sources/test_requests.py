"""How web servers are asked."""

import shutil
import socket
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest

from photograde.filesystems.location import Location
from photograde.filesystems.retries import WebError
from photograde.sources import bounds
from photograde.sources.fsspec_folder import RemoteSource
from photograde.sources.list_source import ListSource
from photograde.sources.web import hosts

WEB = ListSource(Location.parse("urls.txt"))
FINE = 200, {}, b"photo"


def read_all(server, count, threads=32):
    def read(number):
        try:
            return WEB.read(f"{server.url}/{number}.jpg").data
        except WebError as error:
            return str(error)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(read, range(count)))


@pytest.mark.parametrize("status", [403, 404, 405, 501])
def test_a_server_may_refuse_head(serve, status):
    server = serve(lambda request: (status, {}, b"") if request.command == "HEAD" else FINE)
    assert WEB.stat(f"{server.url}/a.jpg").size == 5


@pytest.mark.parametrize("headers", [{}, {"ETag": '"e"'}, {"Last-Modified": formatdate(0)}])
def test_versions_are_those_that_stores_already_hold(serve, headers):
    server = serve(lambda _: (200, headers, b"photo"))
    earlier = RemoteSource(Location.parse(server.url)).stat("a.jpg").version
    url = f"{server.url}/a.jpg"
    assert WEB.stat(url).version == WEB.read(url).version == earlier


def test_a_url_is_asked_for_as_written_and_with_the_storage_options(serve):
    server = serve(lambda request: (200, {}, f"{request.path} {request.headers['Key']}".encode()))
    source = ListSource(WEB.location, {"headers": {"Key": "k"}})
    assert source.read(f"{server.url}/a//200/").data == b"/a//200/ k"


def test_a_part_from_a_server_that_ignores_ranges(serve):
    assert WEB.read(f"{serve(lambda _: FINE).url}/a.tar", 2, 1)[:2] == (b"ho", 5)


@pytest.mark.parametrize(
    "headers", [{"Retry-After": 1}, {"Retry-After": formatdate(61), "Date": formatdate(60)}]
)
def test_retry_after_holds_back_the_whole_host_and_no_other(serve, headers):
    def answer(_):
        return (429, headers, b"") if time.monotonic() < busy.asked[0][0] + 0.9 else FINE

    busy, other = serve(answer), serve(lambda _: FINE)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read_all, busy, 40)
        time.sleep(0.2)
        assert read_all(other, 1) == [b"photo"]
        assert not reading.done()
        assert reading.result() == [b"photo"] * 40
    assert len(busy.asked) <= 40 + hosts.REQUESTS_TO_A_HOST


@pytest.mark.parametrize("asked", [86400, "inf", "9" * 400])
def test_a_long_pause_is_left_to_the_next_run(serve, asked):
    server = serve(lambda _: (503, {"Retry-After": asked}, b""))
    assert all("HTTP 503" in words for words in read_all(server, 40))
    assert len(server.asked) <= hosts.REQUESTS_TO_A_HOST


def test_short_pauses_without_end_are_given_up(serve, monkeypatch):
    monkeypatch.setattr(hosts, "LONGEST_WAIT_SECONDS", 1.5)
    server = serve(lambda _: (429, {"Retry-After": 1}, b""))
    assert all("HTTP 429" in words for words in read_all(server, 100))
    assert len(server.asked) <= 2 * hosts.REQUESTS_TO_A_HOST


def test_requests_to_a_host_are_bounded_even_behind_redirects(serve):
    inside, counts = set(), []

    def answer(_):
        inside.add(threading.get_ident())
        counts.append(len(inside))
        time.sleep(0.1)
        inside.remove(threading.get_ident())
        return FINE

    target = serve(answer)
    front = serve(lambda _: (302, {"Location": f"{target.url}/a.jpg"}, b""))
    assert read_all(front, 32) == [b"photo"] * 32
    assert 1 < max(counts) <= hosts.REQUESTS_TO_A_HOST


def test_a_dead_host_costs_each_url_one_try_and_may_come_back(serve):
    server = serve(lambda _: (500, {}, b""))
    read_all(server, 16)
    server.asked.clear()
    read_all(server, 50)
    assert len(server.asked) == 50
    server.answer = lambda _: FINE
    assert read_all(server, 2) == [b"photo"] * 2


def test_a_silent_host_is_left_alone(serve, monkeypatch):
    monkeypatch.setattr(bounds, "SILENT_SECONDS", 0.3)
    server = serve(lambda _: time.sleep(2) or FINE)
    assert all("gave no answer" in words for words in read_all(server, 100))
    assert len(server.asked) <= 2 * hosts.REQUESTS_TO_A_HOST


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_faults_of_tls_are_named(serve, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*make, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with pytest.raises(WebError, match=r"TLS certificate .* self.signed"):
        WEB.stat(f"{serve(lambda _: FINE, tls).url}/a.jpg")


def test_a_fault_of_dns_is_named(serve, monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(WebError, match="DNS cannot find localhost"):
        WEB.stat(f"http://localhost:{serve(lambda _: FINE).server_port}/a.jpg")
