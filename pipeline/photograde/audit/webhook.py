"""Posts an audit's result to a Slack-compatible webhook. Its URL is a secret, never shown."""

import json
import logging
import os
import time
import urllib.error
import urllib.request
from typing import Any

from photograde.audit.summary import AuditSummary, when
from photograde.wording import counted

log = logging.getLogger("photograde")

PAUSES_SECONDS = (1.0, 2.0, 4.0, 8.0)
_LONGEST_PAUSE_SECONDS = 30
_TIMEOUT_SECONDS = 10
_RULES_SHOWN = 10
_EXAMPLES_SHOWN = 3
_LONGEST_TEXT = 400
# Slack has no escape for the backtick that would end a code span, so a look-alike stands in.
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "`": "\u02cb"})


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow one with a GET, and so report success with nothing delivered."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def message(summary: AuditSummary) -> str:
    verdict = {
        "passed": "passes again",
        "failed": "failed",
        "incomplete": "is incomplete",
        "nothing judged": "runs again, but could judge no rule",
    }
    lines = [
        f"The photo audit {_quoted(summary.name)} of {_quoted(summary.source)} "
        f"*{verdict[summary.verdict]}*."
    ]
    if summary.error:
        lines.append(_quoted(summary.error))
    for rule in summary.failures[:_RULES_SHOWN]:
        lines.append(f"\u2022 {_quoted(rule['name'])}: {_quoted(rule['detail'])}")
        if examples := rule["examples"][:_EXAMPLES_SHOWN]:
            lines.append("    Such as " + ", ".join(_quoted(each["path"]) for each in examples))
    if len(summary.failures) > _RULES_SHOWN:
        lines.append(f"And {counted(len(summary.failures) - _RULES_SHOWN, 'more rule')}.")
    if failure := summary.last_failure:
        if not summary.failures:
            rules = _quoted(", ".join(failure["rules"]))
            lines.append(f"Last failure: {when(failure['time'])}, {rules}.")
        if failure["photos"]:
            lines.append(f"Its photos are listed in {_quoted(failure['photos'])}.")
    return "\n".join(lines)


def _quoted(text: str) -> str:
    """Uploaders choose names. In a code span, one cannot mention, link or format."""
    plain = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    return f"`{plain[:_LONGEST_TEXT].translate(_ESCAPES)}`"


def url_in(variable: str) -> str | None:
    url = os.environ.get(variable, "").strip()
    if url.lower().startswith(("http://", "https://")):
        return url
    log.warning("Nothing can be posted: set %s to the webhook's https:// URL.", variable)
    return None


def post(summary: AuditSummary, variable: str) -> bool:
    """Whether the message was delivered. It never raises."""
    if (url := url_in(variable)) is None:
        return False
    body = json.dumps({"text": message(summary)}).encode()
    opener = urllib.request.build_opener(_NoRedirects)
    for pause in (*PAUSES_SECONDS, None):
        asked = ""
        try:
            request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
            opener.open(request, timeout=_TIMEOUT_SECONDS).close()
            return True
        except urllib.error.HTTPError as error:
            with error:
                problem, asked = f"HTTP {error.code}", error.headers.get("Retry-After", "")
            may_pass = error.code in (408, 429) or error.code >= 500
        except Exception as error:
            # The error's own text may hold the URL.
            reason = getattr(error, "reason", None)
            problem = type(reason if isinstance(reason, Exception) else error).__name__
            may_pass = not isinstance(error, ValueError)
        if pause is None or not may_pass:
            break
        time.sleep(min(int(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() else pause)
    log.warning("The webhook in %s failed (%s). The audit's result stands.", variable, problem)
    return False
