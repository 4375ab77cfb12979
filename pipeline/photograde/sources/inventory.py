"""A bucket as an S3 Inventory report lists it, which spares listing it again."""

import csv
import gzip
import io
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote_plus

import pyarrow.parquet as pq

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options
from photograde.sources.base import Listed
from photograde.sources.s3 import S3Source


def _plain(name: str) -> str:
    """CSV reports say ETag where the others say e_tag."""
    return name.strip().replace("_", "").lower()


@dataclass(frozen=True)
class InventorySource(S3Source):
    """`location` is the bucket, so that tomorrow's report updates the same store."""

    files: tuple[Location, ...]
    format: str
    columns: tuple[str, ...]

    @classmethod
    def open(cls, manifest: Location, options: Options | None) -> "InventorySource":
        with explained("read", manifest):
            data = manifest.read()
        try:
            report = json.loads(data)
            bucket = Location.parse(f"s3://{report['sourceBucket']}", options)
            home = Location.parse(f"s3://{report['destinationBucket'].rpartition(':')[2]}", options)
            files = tuple(_nearest(home / each["key"], manifest) for each in report["files"])
            columns = tuple(map(_plain, report["fileSchema"].split(",")))
            return cls(bucket, files, report["fileFormat"].lower(), columns)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise PhotogradeError(
                f"{manifest} is not the manifest.json of an S3 Inventory report. Give that, a "
                "folder, or a list of paths as .txt, .csv or .parquet."
            ) from None

    def walk(self, on_unlisted: Callable[[str], None]) -> Iterator[Listed]:
        for file in self.files:
            with explained("read the inventory file", file):
                for row in self._rows(file):
                    if "etag" not in row or "size" not in row:
                        raise PhotogradeError(
                            f"The inventory file {file} lacks Size or ETag. Add both fields to "
                            f"the report, or give {self.location} itself."
                        )
                    is_old = row.get("islatest") in (False, "false")
                    if not is_old and row.get("isdeletemarker") not in (True, "true"):
                        yield Listed(row["key"], int(row["size"]), row["etag"].strip('"'))

    def _rows(self, file: Location) -> Iterator[dict[str, Any]]:
        data = io.BytesIO(file.read())
        if self.format == "csv":
            with gzip.open(data, "rt", encoding="utf-8", newline="") as text:
                for row in csv.DictReader(text, self.columns):
                    yield row | {"key": unquote_plus(row["key"])}
            return
        if self.format == "orc":
            from pyarrow.orc import ORCFile

            stripes = ORCFile(data)
            batches = map(stripes.read_stripe, range(stripes.nstripes))
        else:
            batches = pq.ParquetFile(data).iter_batches()
        for batch in batches:
            yield from batch.rename_columns(list(map(_plain, batch.schema.names))).to_pylist()


def _nearest(file: Location, manifest: Location) -> Location:
    """A downloaded report has its files beside the manifest, or in `data` as S3 lays them out."""
    if manifest.is_local:
        for folder in (manifest.parent, manifest.parent / "data", manifest.parent.parent / "data"):
            if os.path.exists((folder / file.name).path):
                return folder / file.name
    return file
