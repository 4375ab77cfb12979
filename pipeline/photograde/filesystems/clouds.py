"""The clouds whose clients are extras."""

from collections.abc import Mapping
from typing import Any

from photograde.errors import PhotogradeError, install_hint

GOOGLE = ("gs", "gcs")
AZURE = ("az", "abfs", "abfss")


def cloud_class(protocol: str) -> Any:
    """The file system for one of these clouds, or None for any other protocol."""
    try:
        if protocol in GOOGLE:
            from photograde.filesystems.literal_gcs import LiteralGCS

            return LiteralGCS
        if protocol in AZURE:
            from photograde.filesystems.literal_azure import LiteralAzure

            return LiteralAzure
    except ImportError:
        package, extra = ("gcsfs", "gcs") if protocol in GOOGLE else ("adlfs", "azure")
        raise PhotogradeError(f"{protocol}:// URLs need {package}. {install_hint(extra)}") from None
    return None


def server_of(protocol: str, options: Mapping[str, Any], variables: Mapping[str, str]) -> str:
    """What tells two buckets of one name apart, since each Azure account has its own names."""
    if protocol not in AZURE:
        return ""

    def setting(name: str) -> str:
        return str(options.get(name) or variables.get(f"AZURE_STORAGE_{name.upper()}", ""))

    fields = dict(part.partition("=")[::2] for part in setting("connection_string").split(";"))
    return fields.get("AccountName") or fields.get("BlobEndpoint") or setting("account_name")
