import pytest

from photograde.audit import webhook
from photograde.audit.prometheus import metrics
from photograde.audit.summary import AuditSummary

SUMMARY = AuditSummary(name='a"\\\n`<@all>', time="2026-01-01T00:00:00+00:00", source="/in")


@pytest.mark.parametrize(
    ("answers", "tries", "is_sent"),
    [([503, 429], 3, True), ([500] * 9, 3, False), ([404], 1, False), ([302], 1, False)],
)
def test_the_webhook_tries_again_where_that_can_help(hook, answers, tries, is_sent):
    hook.answers = list(answers)
    assert webhook.post(SUMMARY, "HOOK") is is_sent
    assert len(hook.posts) == tries


@pytest.mark.parametrize("url", ["", "hook-secret", "http://127.0.0.1:port/hook-secret"])
def test_a_wrong_url_is_not_shown(hook, monkeypatch, url):
    lines = []
    monkeypatch.setattr(webhook.log, "warning", lambda text, *words: lines.append(text % words))
    monkeypatch.setenv("HOOK", url)
    assert not webhook.post(SUMMARY, "HOOK")
    assert "HOOK" in lines[0]
    assert "hook-secret" not in "".join(lines)


def test_names_are_escaped():
    assert '`a"\\\\n\u02cb&lt;@all&gt;`' in webhook.message(SUMMARY)
    sample = r'photograde_audit_timestamp_seconds{audit="a\"\\\n`<@all>",source="/in"} 1767225600'
    assert sample in metrics(SUMMARY).splitlines()
