"""A place on a file system, with the options that reach it and a name that is safe to show."""

import os
import re
import secrets
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

import fsspec

from photograde.errors import PhotogradeError
from photograde.filesystems.clouds import cloud_class
from photograde.filesystems.connections import LASTING, connection, current_run, join_run
from photograde.filesystems.content_types import upload_keywords
from photograde.filesystems.retries import with_retries
from photograde.options.declaration import Place as Place

Options = Mapping[str, Any]
# A file's bytes, whole or in pieces.
Data = bytes | Iterable[bytes]

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://(.*)", re.DOTALL)
_SECRETS_IN_URL = re.compile(r"(?<=://)[^/]*@|\?.*")
_ALIASES = {"s3a": "s3", "local": "file"}
# Unlike a bucket, these show a file while it is being written.
_WRITTEN_IN_PLACE = ("ftp",)


def is_on_the_web(path: str) -> bool:
    """Such paths have many hosts, so that some failing is no outage."""
    return path.lower().startswith(("http://", "https://"))


def is_url(text: str) -> bool:
    return _URL.match(text) is not None


@dataclass(frozen=True)
class Location:
    protocol: str
    path: str
    # The server, for protocols whose paths leave it out.
    host: str = ""
    # Dask logs the arguments of a failed task, so secrets must stay out of the repr.
    options: Options = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def parse(cls, place: Place, options: Options | None = None) -> "Location":
        text = os.fspath(place)
        if not text:
            raise PhotogradeError("A path is empty. Give a folder, a file or a URL.")
        match = _URL.match(text)
        protocol, rest = (match[1].lower(), match[2]) if match else ("file", text)
        protocol = _ALIASES.get(protocol, protocol)
        if protocol == "file":
            return cls("file", Path(os.path.realpath(os.path.expanduser(rest))).as_posix())
        if protocol == "s3":
            return cls("s3", rest.strip("/"), options=dict(options or {}))
        if protocol in ("sftp", "ssh"):
            # fsspec's client trusts any host key, and cannot be shared among threads.
            raise unusable(protocol, "for reading or writing")
        try:
            kind = cloud_class(protocol) or fsspec.get_filesystem_class(protocol)
        except (ImportError, ValueError) as error:
            raise PhotogradeError(f"Cannot open {protocol}:// URLs. {error}") from None
        from_url = kind._get_kwargs_from_urls(text)
        host = ":".join(str(from_url[key]) for key in ("host", "port") if from_url.get(key))
        path = kind._strip_protocol(text).rstrip("/")
        return cls(protocol, path, host, {**from_url, **(options or {})})

    @property
    def is_local(self) -> bool:
        return self.protocol == "file"

    @property
    def url(self) -> str:
        """The name that stores, logs and messages use. It holds no secret."""
        if self.is_local:
            return self.path
        if is_url(self.path):
            return _SECRETS_IN_URL.sub("", self.path)
        return f"{self.protocol}://{self.host}{self.path}"

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def suffix(self) -> str:
        """The extension, in lower case and without its dot."""
        return os.path.splitext(self.url)[1][1:].lower()

    @property
    def parent(self) -> "Location":
        head, slash, _ = self.path.rpartition("/")
        return replace(self, path=head or slash or self.path)

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, relative: str) -> "Location":
        return replace(self, path=f"{self.path.rstrip('/')}/{relative}")

    def relative_to(self, folder: "Location") -> str | None:
        """The path below `folder`, or None if this lies elsewhere."""
        prefix = folder.url.rstrip("/") + "/"
        return self.url[len(prefix) :] if self.url.startswith(prefix) else None

    @property
    def fs(self) -> Any:
        if self.protocol == "ftp":
            # Its one connection cannot be shared: a thread could get another's file.
            return self._connect()
        return connection(self.protocol, self.options, self._connect)

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (current_run(), self.protocol, self.path, self.host, self.options)

    def _connect(self) -> Any:
        options = {"use_listings_cache": False, **self.options}
        if self.protocol in LASTING:
            options["use_listings_cache"] = False
        if self.protocol == "s3":
            # Above 1, s3fs sends a HEAD before each GET, and a failed HEAD does not say why.
            options.setdefault("max_concurrency", 1)
            if options.get("requester_pays"):
                # Older releases of s3fs leave it out of their writes.
                extra = options.get("s3_additional_kwargs") or {}
                options["s3_additional_kwargs"] = {"RequestPayer": "requester", **extra}
            options["config_kwargs"] = {
                "max_pool_connections": 64,
                # We retry. Stacked on botocore's and s3fs's, an outage would take minutes.
                "retries": {"total_max_attempts": 1},
                **options.get("config_kwargs", {}),
            }
            from photograde.filesystems.literal_s3 import LiteralS3

            fs = LiteralS3(skip_instance_cache=True, **options)
            fs.retries = 1
            return fs
        if kind := cloud_class(self.protocol):
            return kind(skip_instance_cache=True, **options)
        return fsspec.filesystem(self.protocol, skip_instance_cache=True, **options)

    def read(self) -> bytes:
        if self.is_local:
            return Path(self.path).read_bytes()
        data: bytes = with_retries(lambda: self.fs.cat_file(self.path))
        return data

    def children(self) -> list[str]:
        """The names in this folder; none if it does not exist."""
        try:
            if self.is_local:
                return os.listdir(self.path)
            if self.protocol == "s3":
                return list(with_retries(lambda: self.fs.names_in(self.path)))
            paths = with_retries(lambda: self.fs.ls(self.path, detail=False))
        except FileNotFoundError:
            return []
        below = (path.rstrip("/") for path in paths)
        return [path.rpartition("/")[2] for path in below if path != self.path]

    def files(self) -> dict[str, tuple[int, float]]:
        """The size and modification time of every file below this folder, by relative path."""
        found = with_retries(lambda: self.fs.find(self.path, detail=True))
        return {
            path[len(self.path) + 1 :]: (info["size"], modified_at(info))
            for path, info in found.items()
        }

    def remove(self) -> None:
        """Deletes a file, if it is there."""
        with suppress(FileNotFoundError):
            with_retries(lambda: self.fs.rm_file(self.path))

    def write(
        self, data: Data, times: tuple[int, int] | None = None, headers: Options | None = None
    ) -> None:
        """Write the whole file or nothing.

        A local file takes `times`, as `os.utime` takes nanoseconds. An S3 object takes `headers`,
        and one in any bucket their `ContentType`, which is otherwise that of its name.
        """
        if self.is_local:
            with _replacing(Path(self.path), partial(_replace_dated, times)) as file:
                file.writelines([data] if isinstance(data, bytes) else data)
            return
        with self._sender(data, **self._described(headers)) as send:
            self._upload(send)

    @contextmanager
    def _sender(self, data: Data, **keywords: Any) -> Iterator[Callable[[str], object]]:
        """Pieces go by way of a temporary file, so that an upload can be tried again."""
        if isinstance(data, bytes):
            yield lambda path: self.fs.pipe_file(path, data, **keywords)
            return
        with tempfile.TemporaryDirectory(prefix="photograde-") as scratch:
            with (staged := Path(scratch, "upload")).open("wb") as file:
                file.writelines(data)
            yield partial(self.fs.put_file, str(staged), **keywords)

    def _described(self, headers: Options | None = None) -> dict[str, Any]:
        # A type among the storage options is the user's choice.
        chosen = self.options.get("s3_additional_kwargs") or {}
        usual = {"ContentType": chosen.get("ContentType")}
        return upload_keywords(self.protocol, self.suffix, {**usual, **(headers or {})})

    def _upload(self, send: Callable[[str], object]) -> None:
        if self.protocol != "s3":
            self.fs.makedirs(self.parent.path, exist_ok=True)
        if self.protocol not in _WRITTEN_IN_PLACE:
            with_retries(partial(send, self.path))
            return
        unfinished = (self.parent / _partial_name()).path
        with_retries(partial(send, unfinished))
        with_retries(partial(self.fs.mv, unfinished, self.path))

    def create(self, data: Data) -> None:
        """Like `write`, but raises `FileExistsError` if the file is there."""
        if self.is_local:
            with _replacing(Path(self.path), _link_new) as file:
                file.writelines([data] if isinstance(data, bytes) else data)
            return
        if self.protocol != "s3":
            self.fs.makedirs(self.parent.path, exist_ok=True)
        try:
            with self._sender(data, mode="create", **self._described()) as send:
                with_retries(partial(send, self.path))
        except OSError as error:
            # s3fs knows only AWS's wording of this answer.
            if "PreconditionFailed" in str(error.__cause__):
                raise FileExistsError(self.path) from None
            raise

    @contextmanager
    def writing(self, scratch: Path) -> Iterator[IO[bytes]]:
        """A stream whose contents replace the file only once they are complete."""
        if self.is_local:
            with _replacing(Path(self.path)) as file:
                yield file
            return
        staged = scratch / f"upload-{secrets.token_hex(4)}"
        try:
            with staged.open("wb") as file:
                yield file
            self._upload(partial(self.fs.put_file, str(staged), **self._described()))
        finally:
            staged.unlink(missing_ok=True)


def _received(run: str, protocol: str, path: str, host: str, options: Options) -> Location:
    join_run(run)
    return Location(protocol, path, host, options)


def unusable(protocol: str, use: str) -> PhotogradeError:
    mount = "rclone mount" if protocol == "ftp" else "sshfs or rclone mount"
    return PhotogradeError(
        f"{protocol}:// is not supported {use}. Mount the server as a folder, with {mount}, or "
        "copy the files to a folder or a bucket, and give that."
    )


def modified_at(info: dict[str, Any]) -> float:
    """A file whose age cannot be told counts as new."""
    for key in ("mtime", "LastModified", "last_modified", "updated"):
        if isinstance(value := info.get(key), datetime | float | int):
            return value.timestamp() if isinstance(value, datetime) else float(value)
    return time.time()


def _partial_name() -> str:
    return f".photograde-{secrets.token_hex(6)}.tmp"


def _replace_dated(times: tuple[int, int] | None, unfinished: Path, path: Path) -> None:
    if times is not None:
        # Some mounts of buckets and shares refuse it.
        with suppress(PermissionError):
            os.utime(unfinished, ns=times)
    unfinished.replace(path)


def _link_new(unfinished: Path, path: Path) -> None:
    try:
        os.link(unfinished, path)
    except OSError:
        # Either it exists, or the file system has no links, as on a memory card.
        if os.path.lexists(path):
            raise FileExistsError(path) from None
        unfinished.rename(path)


@contextmanager
def _replacing(
    path: Path, finish: Callable[[Path, Path], object] = Path.replace
) -> Iterator[IO[bytes]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(_partial_name())
    try:
        with unfinished.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        finish(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def place_beside(place: Place, source: Location, options: Options | None) -> Location:
    """A store or output for a source, with those of the storage options that apply to it."""
    plain = Location.parse(place)
    if not source.is_local and plain.protocol != source.protocol:
        return plain
    shared = dict(options or {})
    if not source.is_local and plain.path.partition("/")[0] != source.path.partition("/")[0]:
        # A public source is read anonymously; the user's own bucket is not written so.
        shared.pop("anon", None)
    return Location.parse(place, shared)
