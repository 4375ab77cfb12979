import json
import signal
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import pytest

from photograde import IncompleteError, PhotogradeError
from tests.flows.conftest import PREFECT
from tests.flows.ratings import split_ratings
from tests.support.docs import ROOT
from tests.support.photos import photo_bytes, read_table

pytestmark = pytest.mark.slow


def artifacts(server, stage):
    """The summaries that a stage has published, oldest first."""
    found = [each for each in server.read_artifacts() if each.key == f"photograde-{stage}"]
    found.sort(key=lambda each: each.created)
    return [json.loads(each.data.strip("`").removeprefix("json")) for each in found]


def write_config(folder, photos, least):
    config = folder / "audit.toml"
    config.write_text(
        f'source = "{photos}"\nstore = "{folder / "store"}"\n'
        f'[[rules]]\nmeasure = "count_new"\nmin = {least}\n'
    )
    return str(config)


def test_the_pipeline_reads_each_photo_once_and_scores_with_its_model(server, flows, tmp_path):
    rated, out = split_ratings(tmp_path), tmp_path / "scores.csv"
    result = flows.pipeline(
        *map(str, (rated.folder, rated.store, rated.training, tmp_path / "ours.npz")),
        held_out=str(rated.held_out),
        out=str(out),
        features="brisque",
    )
    photos = len(rated.training_rows) + len(rated.held_out_rows)
    assert (result["extract"]["extracted"], result["score"]["extracted"]) == (photos, 0)
    assert (result["train"]["decision"], result["score"]["model"]) == ("created", "ours")
    assert len(read_table(out)) == photos
    for stage, summary in result.items():
        assert artifacts(server, stage)[-1] == summary


def test_an_incomplete_run_is_retried_until_it_is_whole(server, flows, bucket, monkeypatch):
    bucket.put(photo_bytes(3))
    before = len(artifacts(server, "extract"))
    publish = flows.stage._publish

    def end_the_outage(*arguments):
        bucket.proxy.fault = lambda request: None
        publish(*arguments)

    monkeypatch.setattr(flows.stage, "_publish", end_the_outage)
    bucket.proxy.fault = lambda request: (503, "SlowDown") if "p001" in request.path else None
    flows.extract(bucket.source, bucket.store, "piqe", retry_seconds=0)
    attempts = artifacts(server, "extract")[before:]
    assert [(each["complete"], each["reused"]) for each in attempts] == [(False, 0), (True, 2)]


@pytest.mark.parametrize(("error", "attempts"), [(IncompleteError, 3), (PhotogradeError, 1)])
def test_only_an_incomplete_run_is_retried(server, flows, monkeypatch, error, attempts):
    calls = []

    def fail(source, **options):
        calls.append(options["scheduler"])
        raise error("no luck")

    monkeypatch.setattr("photograde.score_source", fail)
    with pytest.raises(error, match="no luck"):
        flows.score("photos", scheduler="tcp://127.0.0.1:1", retries=2, retry_seconds=0)
    assert calls == ["tcp://127.0.0.1:1"] * attempts


def test_a_failed_rule_fails_the_run_at_once(server, flows, photos, tmp_path):
    before = len(artifacts(server, "audit"))
    with pytest.raises(flows.AuditFailedError):
        flows.audit(write_config(tmp_path, photos, least=100), retry_seconds=0)
    assert [each["passed"] for each in artifacts(server, "audit")[before:]] == [False]


def test_a_worker_runs_one_of_the_deployments_missed_runs(server, photos, tmp_path):
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.workers.process import ProcessWorker

    def prefect(*arguments):
        done = subprocess.run(
            [*PREFECT, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=240
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    # Through the API: `prefect work-pool create` makes the server fetch a list from the internet.
    template = ProcessWorker.get_default_base_job_template()
    server.create_work_pool(
        WorkPoolCreate(name="photograde", type="process", base_job_template=template)
    )
    Path(tmp_path, "prefect.yaml").write_text((ROOT / "prefect.yaml").read_text())
    prefect("--no-prompt", "deploy", "--all")
    deployment = server.read_deployment_by_name("photograde-audit/nightly")
    assert [each.schedule.cron for each in deployment.schedules] == ["0 2 * * *"]
    # So that the test is the same at two in the morning.
    server.update_deployment_schedule(deployment.id, deployment.schedules[0].id, active=False)

    parameters = {"config": write_config(tmp_path, photos, least=1)}
    missed = [
        server.create_flow_run_from_deployment(deployment.id, parameters=parameters)
        for _ in range(3)
    ]
    options = ["--type", "process", "--install-policy", "never", "--run-once"]
    log = prefect("worker", "start", "--pool", "photograde", *options)
    states = sorted(server.read_flow_run(run.id).state_name for run in missed)
    assert states == ["Cancelled", "Cancelled", "Completed"], log
    assert artifacts(server, "audit")[-1]["passed"]


def test_without_prefect_the_core_imports_and_the_flows_say_what_to_install():
    code = "import sys; sys.modules['prefect'] = None; import photograde.cli, photograde_flows"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'The flows need Prefect. Install it with `pip install ".[flows]"`' in done.stderr


@pytest.mark.parametrize("stop", ["SIGTERM", "hook"])
def test_a_stopped_audit_says_so_once(server, flows, photos, tmp_path, monkeypatch, stop):
    from prefect.client.schemas.objects import FlowRun
    from prefect.exceptions import TerminationSignal
    from prefect.states import Cancelling

    def terminate(*_):
        raise TerminationSignal(signal.SIGTERM)

    config = write_config(tmp_path, photos, least=0)
    Path(config).write_text('outputs.json = "a.json"\n' + Path(config).read_text())
    (tmp_path / "a.json").write_text('{"passed": true}')
    run = FlowRun(flow_id=uuid4(), parameters={"config": config}, start_time=datetime.now(UTC))
    if stop == "SIGTERM":
        monkeypatch.setattr("photograde.audit.stage.score_run", terminate)
        # Prefect passes the signal on to the handler that it found.
        before = signal.signal(signal.SIGTERM, lambda *_: None)
        try:
            with pytest.raises(TerminationSignal):
                flows.audit(config)
        finally:
            signal.signal(signal.SIGTERM, before)
    for hook in flows.audit.on_cancellation_hooks:
        hook(flow=flows.audit, flow_run=run, state=Cancelling())
    result = json.loads((tmp_path / "a.json").read_text())
    assert (result["passed"], result["exit_code"]) == (False, 3)
    assert ("interrupted" if stop == "SIGTERM" else "cancelled") in result["error"]
    assert len(list(tmp_path.glob("store/audits/*.json"))) == 1
