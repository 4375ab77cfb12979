"""Each service's errors, as a proxy gives them."""

import time

import pytest

from photograde.filesystems import retries
from photograde.filesystems.location import Location
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.sources.registry import folder_source
from tests.clouds.services import (
    AZURE_KEY,
    connection_string,
    google_error,
    google_words,
    xml_error,
)
from tests.support.commands import call, free_port, refusal
from tests.support.photos import photo_bytes, read_table


def _signed(detail):
    more = f"<AuthenticationErrorDetail>{detail}</AuthenticationErrorDetail>"
    return xml_error(403, "AuthenticationFailed", more)


ANSWERS = {
    "s3": {
        Fault.DENIED: [xml_error(403, "AccessDenied")],
        Fault.MISSING: [xml_error(404, "NoSuchKey")],
        Fault.ARCHIVED: [xml_error(403, "InvalidObjectState")],
        Fault.UNAVAILABLE: [xml_error(503, "SlowDown")],
    },
    "gs": {
        Fault.DENIED: [
            google_words(403, "a@b.example does not have storage.objects.get access"),
            google_error(403, "forbidden", "Forbidden"),
            google_words(401, "Anonymous caller does not have storage.objects.get access"),
            google_words(400, "The target object is encrypted by a customer-supplied key."),
            google_error(400, "cloudKmsDisabledKey", "The key is disabled."),
        ],
        Fault.MISSING: [google_words(404, "No such object: photos/in/a.jpg")],
        Fault.NO_BUCKET: [google_error(404, "notFound", "The specified bucket does not exist.")],
        Fault.CREDENTIALS: [google_error(401, "authError", "Invalid Credentials")],
        Fault.WRONG_CALL: [google_error(400, "required", "Bucket is a requester pays bucket")],
        Fault.UNAVAILABLE: [
            google_error(429, "rateLimitExceeded", "Too many requests"),
            google_error(403, "rateLimitExceeded", "Slow down"),
            google_error(503, "backendError", "An invalid state"),
            google_words(502, "<html>Bad Gateway</html>"),
        ],
    },
    "az": {
        Fault.DENIED: [
            xml_error(403, "AuthorizationPermissionMismatch"),
            xml_error(409, "BlobUsesCustomerSpecifiedEncryption"),
        ],
        Fault.MISSING: [xml_error(404, "BlobNotFound")],
        Fault.NO_BUCKET: [xml_error(404, "ContainerNotFound")],
        Fault.ARCHIVED: [xml_error(409, "BlobArchived"), xml_error(409, "BlobBeingRehydrated")],
        Fault.CREDENTIALS: [
            _signed("The MAC signature is not the same as any computed signature."),
            xml_error(401, "NoAuthenticationInformation"),
            xml_error(409, "PublicAccessNotPermitted"),
        ],
        Fault.EXPIRED: [_signed("Signature not valid in the specified time frame")],
        Fault.CLOCK: [_signed("Request date header too old")],
        Fault.UNAVAILABLE: [xml_error(503, "ServerBusy"), xml_error(500, "OperationTimedOut")],
    },
}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 0)


def source_of(cloud):
    return folder_source(Location.parse(cloud.source, cloud.options))


def error_of(call, *arguments):
    try:
        call(*arguments)
    except Exception as error:
        return error
    pytest.fail("nothing was raised")


def test_each_refusal_is_known_and_only_an_outage_is_tried_again(cloud, impatient):
    source = source_of(cloud)
    for fault, answers in ANSWERS[cloud.protocol].items():
        for answer in answers:
            cloud.refuse("a.jpg", answer)
            for read in (source.read, lambda key: (source.location / key).read()):
                error = error_of(read, "a.jpg")
                assert classify(error) is fault, answer
                assert "\n" not in cause_of(error) or cloud.protocol == "s3"
                assert len(cloud.requests()) == (2 if fault is Fault.UNAVAILABLE else 1), answer


def test_refusals_become_statuses_and_are_tried_next_run(cloud, impatient, tmp_path):
    answers = {
        f"{fault.name.lower()}.jpg": answers[0]
        for fault, answers in ANSWERS[cloud.protocol].items()
        if fault in (Fault.DENIED, Fault.MISSING, Fault.ARCHIVED, Fault.UNAVAILABLE)
    }
    cloud.put(dict(zip([*answers, "ok.jpg"], photo_bytes(5).values(), strict=False)))
    cloud.proxy.fault = lambda request: answers.get(request.path.rpartition("/")[2])
    command = ("score", cloud.source, "--model", "piqe", "--out", tmp_path / "t.csv", *cloud.flags)
    call(*command, exit_code=3)
    statuses = {path: row["status"] for path, row in read_table(tmp_path / "t.csv").items()}
    assert statuses == {key: key[:-4] for key in [*answers, "ok.jpg"] if key != "missing.jpg"}
    cloud.proxy.fault = lambda request: None
    call(*command)
    assert {row["status"] for row in read_table(tmp_path / "t.csv").values()} == {"ok"}


def test_throttling_and_a_cut_body_pass(cloud):
    cloud.put({"a.jpg": b"photo" * 100})
    for answer in (ANSWERS[cloud.protocol][Fault.UNAVAILABLE][0], "short"):
        cloud.refuse("a.jpg", answer, times=1)
        assert source_of(cloud).read("a.jpg").data == b"photo" * 100
        assert len(cloud.requests()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("cloud", ["gcs", "azure"], indirect=True)
def test_an_asked_pause_is_kept(cloud):
    cloud.put({"a.jpg": b"photo"})
    status, headers, body = ANSWERS[cloud.protocol][Fault.UNAVAILABLE][0]
    cloud.refuse("a.jpg", (status, [*headers, ("Retry-After", "0.4")], body), times=1)
    source, started = source_of(cloud), time.monotonic()
    assert source.read("a.jpg").data == b"photo"
    assert time.monotonic() - started >= 0.4


def test_a_denied_photo_can_still_be_looked_up(cloud):
    cloud.put({"a.jpg": b"photo"})
    cloud.refuse("a.jpg", ANSWERS[cloud.protocol][Fault.DENIED][0])
    assert source_of(cloud).stat("a.jpg").size == 5


def test_a_source_that_is_denied_or_absent_is_a_wrong_call(cloud):
    assert "does not exist" in refusal("score", f"{cloud.url}-not/in", *cloud.flags)
    cloud.proxy.fault = lambda request: ANSWERS[cloud.protocol][Fault.DENIED][0]
    assert "access is denied" in refusal("score", cloud.source, *cloud.flags)


@pytest.mark.parametrize("cloud", ["azure"], indirect=True)
def test_azures_secrets_reach_no_message(cloud, impatient):
    wrong = connection_string(cloud.proxy.url, f"AccountKey=AAAA{AZURE_KEY}")
    closed = connection_string(f"http://127.0.0.1:{free_port()}", "SharedAccessSignature=sig=hush")
    for option, exit_code in ((wrong, 2), (closed, 3)):
        flag = f"--storage-option=connection_string={option}"
        message = call("score", cloud.source, flag, exit_code=exit_code).output
        assert "Cannot" in message
        assert not any(secret in message for secret in ("hush", AZURE_KEY, "AWS"))
