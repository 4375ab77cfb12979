"""Large decodes share the memory that the worker or its container is allowed."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import threading
import weakref

import pytest
from PIL import Image, ImageOps

import photograde
from photograde.engine.cluster.connection import Cluster
from photograde.engine.decoders import memory_limits
from photograde.engine.decoders.budgeted import BudgetedDecoder, memory_needs
from photograde.engine.decoders.memory_budget import ORDINARY_BYTES, OverBudgetError, reserved
from photograde.engine.decoders.memory_limits import ContainerLimit, WorkerLimit, container_limits
from photograde.errors import ImageError, Status
from photograde.features.view import choose_views
from photograde.images.decoding_memory import DecodingNeed, decoding_need
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.images.proof import FILES, known_file
from photograde.measuring.entry import Entry
from photograde.measuring.measurement import Specimen, measure
from photograde.report.thumbnails import _webp
from tests.support.photos import crop, encode, read_table, write_files

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's"),
]
MB = 10**6


def saved(side, format, border=0, **options):
    image = Image.open(io.BytesIO(encode(crop(0, 200)))).resize((side, side), Image.NEAREST)
    ImageOps.expand(image, border, "white").save(file := io.BytesIO(), format, **options)
    return file.getvalue()


@pytest.fixture(scope="module")
def large():
    return saved(4000, "PNG", compress_level=1)


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Makes a limit that leaves so many megabytes."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def leaving(megabytes):
        (tmp_path / "memory.stat").write_text(f"anon {(900 - megabytes) * MB}\nfile {500 * MB}\n")
        return ContainerLimit(1000 * MB, tmp_path)

    return leaving


def photo(data):
    return Specimen(Entry("a", "", len(data), "ok"), choose_views("photo"), DEFAULT_LIMITS, data)


def claiming(megabytes, limit):
    admitted = threading.Event()

    def claim():
        with reserved(megabytes * MB, [limit]):
            admitted.set()

    threading.Thread(target=claim, daemon=True).start()
    return admitted


@pytest.mark.parametrize(
    ("line", "mount", "name", "unlimited"),
    [
        ("0::/pod/job/step", "cgroup2 cgroup2 rw", "memory.max", "max"),
        ("0::/pod/job/step", "cgroup2 cgroup2 rw", "memory.high", "max"),
        (
            "4:memory:/pod/job/step",
            "cgroup cgroup rw,memory",
            "memory.limit_in_bytes",
            2**63 - 4096,
        ),
    ],
)
def test_a_limit_is_found_on_a_parent_cgroup(tmp_path, line, mount, name, unlimited):
    top = tmp_path / "top"
    write_files(top, {f"job/{name}": b"5000\n", f"job/step/{name}": f"{unlimited}\n".encode()})
    (top / "job/memory.stat").write_text(
        "anon 30\nshmem 4\nfile 900" if "2" in mount else "total_rss 30\ntotal_shmem 4\nrss 1"
    )
    (tmp_path / "cgroup").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 0:1 / /cpu rw - cgroup cgroup rw,cpu\n2 0 0:2 /pod {top} rw shared:1 - {mount}\n"
    )
    [limit] = container_limits(tmp_path)
    assert (limit.size, limit.folder, limit.in_use()) == (5000, top / "job", 34)


def test_claims_are_served_in_order_and_ordinary_ones_at_once(container):
    limit = container(500)
    with reserved(300 * MB, [limit]):
        assert claiming(150, limit).wait(10)
        second = claiming(400, limit)
        assert not second.wait(0.3)
        third = claiming(150, limit)
        assert not third.wait(0.3)
        assert claiming(50, limit).wait(10)
    assert second.wait(10)
    assert third.wait(10)


def test_another_process_shares_the_budget_until_it_is_killed(container, tmp_path):
    limit = container(500)
    program = f"""if True:
        from pathlib import Path
        from photograde.engine.decoders.memory_budget import reserved
        from photograde.engine.decoders.memory_limits import ContainerLimit
        with reserved({400 * MB}, [ContainerLimit({limit.size}, Path({str(tmp_path)!r}))]):
            print(flush=True)
            input()
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", program], env=env, **pipes) as other:
        assert other.stdout.readline()
        admitted = claiming(400, limit)
        assert not admitted.wait(0.3)
        other.kill()
        assert admitted.wait(10)


def test_what_can_never_fit_names_the_limit(container):
    words = "needs about 600 MB, and the container's limit of 1,000 MB leaves 500 MB"
    with pytest.raises(OverBudgetError, match=words), reserved(600 * MB, [container(500)]):
        pass


def test_a_failed_decode_lets_go_of_its_pixels_with_its_claim():
    held = []

    def decode():
        image = Image.new("L", (1, 1))
        held.append(weakref.ref(image))
        raise ImageError(Status.TRUNCATED, "cut")

    with pytest.raises(ImageError) as caught, reserved(100 * MB, []):
        decode()
    assert (caught.value.status, held[0]()) == (Status.TRUNCATED, None)


@pytest.mark.parametrize("format", FILES)
def test_every_format_has_an_estimate_unless_it_is_refused_unread(format):
    data = known_file(format)
    need = decoding_need(data, None, DEFAULT_LIMITS)
    assert need.framed >= need.plain > 4 * need.viewed_pixels >= 4 * 64 * 64
    assert decoding_need(data, None, Limits(max_pixels=100)) == DecodingNeed()
    assert decoding_need(data[:7], None, DEFAULT_LIMITS) == DecodingNeed()


def test_a_jpeg_is_ordinary_unless_it_is_progressive_or_framed(container):
    def status(data, megabytes):
        return measure(photo(data), BudgetedDecoder(memory=(container(megabytes),))).entry.status

    plain, framed = saved(3600, "JPEG"), saved(3000, "JPEG", border=300)
    assert memory_needs(photo(plain), list(choose_views("photo")))[0] < ORDINARY_BYTES
    assert status(plain, 0) == "ok"
    assert status(saved(3600, "JPEG", progressive=True), 0) == "too_large"
    assert status(framed, 100) == "too_large"
    free = measure(photo(framed), BudgetedDecoder())
    limited = measure(photo(framed), BudgetedDecoder(memory=(container(400),)))
    assert limited.entry == free.entry
    assert all((limited.stacks[key] == stack).all() for key, stack in free.stacks.items())


def test_a_thumbnail_keeps_to_the_budget(container, large, monkeypatch):
    monkeypatch.setattr(memory_limits, "container_limits", lambda: [container(10)])
    assert _webp(large, "a.png", 200) is None
    monkeypatch.setattr(memory_limits, "container_limits", lambda: [container(500)])
    assert _webp(large, "a.png", 200).startswith(b"RIFF")


def test_a_workers_use_includes_its_children():
    limit = WorkerLimit(MB, os.getpid())
    before = limit.in_use()
    command = [sys.executable, "-c", f"held = b'x' * {200 * MB}; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        assert limit.in_use() - before > 100 * MB
        child.kill()


def test_a_later_run_with_more_memory_scores_what_did_not_fit(large, tmp_path):
    write_files(tmp_path / "in", {"large.png": large, "small.jpg": encode(crop(1, 200))})
    with tarfile.open(tmp_path / "in/shard.tar", "w") as shard:
        shard.add(tmp_path / "in/large.png", "large.png")
    with Cluster() as cluster:
        client = cluster.client

        def rows(limit):
            # Set late, so that Dask does not pause a worker that is itself over its limit.
            client.cluster.workers[0].memory_manager.memory_limit = limit
            where = {"store": tmp_path / "store", "out": tmp_path / "t.csv", "client": client}
            photograde.score_source(tmp_path / "in", **where)
            return read_table(tmp_path / "t.csv")

        starved = rows(100 * MB)
        assert {path: row["status"] for path, row in starved.items()} == {
            "large.png": "too_large",
            "shard.tar/large.png": "too_large",
            "small.jpg": "ok",
        }
        assert "the worker's limit of 100 MB" in starved["large.png"]["detail"]
        assert [row["status"] for row in rows(10**12).values()] == ["ok"] * 3
