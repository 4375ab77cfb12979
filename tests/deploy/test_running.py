"""The deployments' own command lines, as plain processes on loopback."""

import csv
import io
import json
import os
import shlex
import sys
from contextlib import ExitStack
from fnmatch import fnmatchcase

import pytest
import yaml

from tests.deploy.tools import BIN, DEPLOY, run
from tests.support.cluster import started
from tests.support.commands import call, free_port, is_listening, wait_until
from tests.support.photos import read_table
from tests.support.s3 import Proxy

pytestmark = pytest.mark.slow

SERVICES = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]
_ACTIONS = {"GET": "Get", "HEAD": "Get", "PUT": "Put", "DELETE": "Delete"}


def grants():
    for statement in json.loads((DEPLOY / "iam-policy.json").read_text())["Statement"]:
        for action in statement["Action"]:
            yield action, statement["Resource"].removeprefix("arn:aws:s3:::")


def grant_for(request):
    """The policy's grant that allows a request, or None."""
    path = request.path.rstrip("/")
    action = f"s3:{_ACTIONS.get(request.method)}Object"
    if "/" not in path:
        action = "s3:ListBucket" if request.method in ("GET", "HEAD") else None
    return next(
        (each for each in grants() if each[0] == action and fnmatchcase(path, each[1])), None
    )


def test_the_compose_services_work_within_the_iam_policy(monkeypatch):
    boto3 = pytest.importorskip("boto3")
    s3_port, dask_port = free_port(), free_port()
    local = {
        "0.0.0.0": "127.0.0.1",
        "//scheduler:": "//127.0.0.1:",
        "-p 5000": f"-p {s3_port}",
        ":8786": f":{dask_port}",
        "--port 8786": f"--port {dask_port}",
        "/etc/photograde": shlex.quote(str(DEPLOY / "compose")),
    }

    def command(service):
        text = SERVICES[service]["command"]
        for there, here in local.items():
            text = text.replace(there, here)
        program, *arguments = shlex.split(text)
        return [BIN / program, *arguments]

    with ExitStack() as stack:
        proxy = stack.enter_context(Proxy(s3_port))
        stack.callback(proxy.shutdown)
        for name, value in (
            SERVICES["worker"]["environment"] | {"AWS_ENDPOINT_URL": proxy.url}
        ).items():
            monkeypatch.setenv(name, value)
        for service in ("s3", "scheduler", "worker"):
            stack.enter_context(started(command(service)))
        wait_until(lambda: is_listening(s3_port) and is_listening(dask_port))
        run(*command("samples"))

        proxy.requests.clear()
        proxy.fault = lambda request: None if grant_for(request) else (403, "AccessDenied")
        run(*command("score"))
        run(*command("audit"))
        # A changed photo leaves a dead row, and so something for compaction to delete.
        s3 = boto3.client("s3", endpoint_url=f"http://127.0.0.1:{s3_port}")
        s3.copy_object(
            Bucket="photos", Key="in/cat-noisy.png", CopySource="photos/in/cat-blurred.png"
        )
        scheduler = ["--scheduler", f"tcp://127.0.0.1:{dask_port}"]
        call(*command("audit")[1:])
        call("store", "compact", "s3://photos/store", "--grace", 0, *scheduler)
        table, audit = (
            s3.get_object(Bucket="photos", Key=f"reports/{name}")["Body"].read().decode()
            for name in ("scores.csv", "audit.json")
        )

    assert [row["status"] for row in csv.DictReader(io.StringIO(table))] == ["ok"] * 24
    assert (json.loads(audit)["passed"], json.loads(audit)["new"]) == (True, 1)
    assert not {(each.method, each.path) for each in proxy.requests if not grant_for(each)}
    unused = set(grants()) - set(map(grant_for, proxy.requests))
    # Only a large upload that fails is aborted.
    assert {action for action, _ in unused} == {"s3:AbortMultipartUpload"}


def test_the_slurm_recipes_job_script_starts_a_worker_that_scores(photos, tmp_path):
    pytest.importorskip("dask_jobqueue")
    slurm = {
        "sbatch": 'cp "$1" job.sh; bash job.sh >job.log 2>&1 & echo "Submitted batch job $!"',
        "scancel": 'echo "$1" >cancelled',
    }
    for name, text in slurm.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o700)
    command = [sys.executable, DEPLOY / "slurm.py", photos, "store", "scores.csv"]
    command += ["--jobs", 1, "--interface", "lo"]
    env = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    with (
        (tmp_path / "log").open("w") as log,
        started(command, env, cwd=tmp_path, stderr=log) as recipe,
    ):
        assert recipe.wait(120) == 0, (tmp_path / "log").read_text()
    assert [row["status"] for row in read_table(tmp_path / "scores.csv").values()] == ["ok"] * 6
    script = (tmp_path / "job.sh").read_text()
    assert "#SBATCH --mem=12G" in script
    assert "tls://127.0.0.1:" in script
    assert (tmp_path / "cancelled").exists()


def test_the_images_build_step_runs():
    assert "Traceback" not in run(sys.executable, DEPLOY / "compile_kernels.py").stderr
