"""The audits' gauges, as read by the program that they are written for."""

import shutil
import subprocess
from dataclasses import replace
from urllib.request import ProxyHandler, build_opener

import pytest

from photograde.audit.prometheus import metrics
from photograde.audit.summary import AuditSummary, Outcome
from tests.support.commands import free_port, is_listening, wait_until

pytestmark = pytest.mark.slow

EXPORTER = shutil.which("prometheus-node-exporter") or shutil.which("node_exporter")
ODD = 'é"\\\n'
STOPPED = AuditSummary(name="stopped", time="2026-01-01T00:00:00+00:00", source=f"/in/{ODD}\udcff")
JUDGED = replace(
    STOPPED,
    statuses={"ok": 5, "corrupt": 1},
    median=61.5,
    new_median=40.0,
    last_failure={"time": STOPPED.time},
    rules=[{"name": ODD, "outcome": Outcome.FAILED, "waiting": 0, "value": 0.5, "limit": 0.1}],
)
SUMMARIES = [
    STOPPED,
    replace(JUDGED, name="up", direction="higher_is_better"),
    replace(JUDGED, name="down", direction="lower_is_better"),
]


def scrape(folder):
    port = free_port()
    command = [
        EXPORTER,
        f"--web.listen-address=127.0.0.1:{port}",
        "--web.disable-exporter-metrics",
        "--collector.disable-defaults",
        "--collector.textfile",
        f"--collector.textfile.directory={folder}",
    ]
    with subprocess.Popen(command) as exporter:
        try:
            wait_until(lambda: exporter.poll() is not None or is_listening(port))
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics") as answer:
                return answer.read().decode()
        finally:
            exporter.kill()


def samples(text):
    return [line for line in text.splitlines() if line.startswith("photograde_")]


@pytest.mark.skipif(not EXPORTER, reason="node_exporter is not installed")
def test_audits_of_either_direction_share_a_folder(tmp_path):
    files = {f"{summary.name}.prom": metrics(summary) for summary in SUMMARIES}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    served = scrape(tmp_path)
    assert len(samples(served)) == len(samples("".join(files.values())))
    assert "node_textfile_scrape_error 0" in served
    directions = [line for line in samples(served) if "_higher_is_better" in line]
    assert [(line.split('"')[1], line[-1]) for line in directions] == [("down", "0"), ("up", "1")]
