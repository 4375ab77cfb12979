"""adlfs, with literal keys and one try for each request."""

import re
from typing import Any

from adlfs import AzureBlobFileSystem

from photograde.errors import PhotogradeError

# As in abfs://container@account.dfs.core.windows.net/key.
_URL = re.compile(r"(?:az|abfss?)://([^/@]*)(?:@([^/.]*)[^/]*)?(.*)", re.DOTALL | re.IGNORECASE)
_HOST_FIRST = re.compile(r"([^.]+)\.(?:dfs|blob)\.core\.windows\.net")


def _account_and_path(text: str) -> tuple[str | None, str]:
    if not (url := _URL.fullmatch(text)):
        return None, text.lstrip("/")
    if host := _HOST_FIRST.fullmatch(url[1]):
        return host[1], url[3].lstrip("/")
    return url[2], (url[1] + url[3]).lstrip("/")


class LiteralAzure(AzureBlobFileSystem):  # type: ignore[misc]
    # adlfs parses each path as a URL: it drops tabs, and cuts a key at "?versionid=".
    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return _account_and_path(path)[1]

    @staticmethod
    def _get_kwargs_from_urls(url: str) -> dict[str, str]:
        account, _ = _account_and_path(url)
        return {"account_name": account} if account else {}

    def split_path(self, path: str, *_: Any, **__: Any) -> tuple[str, str, None]:
        container, _slash, key = self._strip_protocol(path).partition("/")
        return container, key, None

    def do_connect(self) -> None:
        if not (self.connection_string or self.account_name):
            raise PhotogradeError(
                "No Azure account is named. Set AZURE_STORAGE_ACCOUNT_NAME or "
                "AZURE_STORAGE_CONNECTION_STRING, or give --storage-option account_name=NAME."
            )
        super().do_connect()
        # `with_retries` retries. Azure's client would too, for over a minute each time.
        self.service_client._config.retry_policy.total_retries = 0
