"""The files that an audit writes, and its webhook."""

import json
import logging
import os
from collections.abc import Callable
from dataclasses import replace

from photograde.audit import webhook
from photograde.audit.config import ConfigFile
from photograde.audit.prometheus import metrics
from photograde.audit.summary import AuditSummary
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, place_beside
from photograde.images.kinds import Kind, kind_of

log = logging.getLogger("photograde")

# Makes the page, given where it goes.
Page = Callable[[Location], str]
# A page opens from a bucket, whatever its name ends in.
_HEADERS = {"html": {"ContentType": "text/html; charset=utf-8"}}


class Publisher:
    def __init__(
        self, file: ConfigFile, source_location: Location, options: Options | None
    ) -> None:
        self._outputs = outputs = file.config.outputs
        paths = {"html": outputs.html, "json": outputs.json_file, "prometheus": outputs.prometheus}
        self._files = {
            key: place_beside(file.resolve(path), source_location, options)
            for key, path in paths.items()
            if path is not None
        }
        taken = {source_location.url: "the source", Location.parse(file.place).url: "the config"}
        for key, out in self._files.items():
            if out.url in taken:
                raise PhotogradeError(f"outputs.{key} would overwrite {taken[out.url]}. Change it.")
            if kind_of(out.name) is Kind.IMAGE or (out.is_local and os.path.isdir(out.path)):
                raise PhotogradeError(f"outputs.{key} names a folder or a photo, {out}. Change it.")
            taken[out.url] = f"outputs.{key}"
        if outputs.webhook_env:
            # Better to hear of a missing URL now than on the night of a failure.
            webhook.url_in(outputs.webhook_env)

    def write(self, summary: AuditSummary, page: Page | None) -> None:
        """Tries every file, and then raises the first failure."""
        makers: dict[str, Page | None] = {
            "html": page,
            "json": lambda _: json.dumps(summary.to_dict(), indent=1) + "\n",
            "prometheus": lambda _: metrics(summary),
        }
        failures = []
        for key, out in self._files.items():
            if (make := makers[key]) is None:
                continue
            try:
                data = make(out).encode(errors="backslashreplace")
                with explained("write", out):
                    out.write(data, headers=_HEADERS.get(key))
            except PhotogradeError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def write_what_can_be(self, summary: AuditSummary, page: Page | None) -> None:
        try:
            self.write(summary, page)
        except PhotogradeError as error:
            log.warning("%s", error)

    def notify(self, summary: AuditSummary, has_recovered: bool = False) -> AuditSummary:
        variable = self._outputs.webhook_env
        is_news = not summary.passed or (has_recovered and self._outputs.webhook_on_recovery)
        if variable is None or not is_news:
            return summary
        summary = replace(summary, webhook="sent" if webhook.post(summary, variable) else "failed")
        self.write_what_can_be(summary, None)
        return summary
