"""Reads tables as people save them. The bytes decide the format, not the name."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.tables.formats.delimited import read_delimited
from photograde.tables.formats.other_workbooks import is_xls_or_ods, read_xls_or_ods
from photograde.tables.formats.records import is_json, read_json, read_parquet
from photograde.tables.formats.workbook import read_workbook
from photograde.tables.rows import Table, Wanted
from photograde.tables.text import unicode_encoding

_HEAD_BYTES = 4096
_BUFFER_BYTES = 2**16
_LONGEST_LINE = 2**22


@contextmanager
def open_table(file: Location, wanted: Wanted, or_lines: bool = False) -> Iterator[Table]:
    """A table whose rows are streamed. The header is the row that names the `wanted` columns.

    With `or_lines`, text that has no such header is one cell a line. Bytes that are not UTF-8 are
    kept as `surrogateescape` keeps them, since only the caller can tell what they mean.
    """
    with explained("read", file), ExitStack() as stack:
        opener = open if file.is_local else file.fs.open
        stream: Any = stack.enter_context(opener(file.path, "rb"))
        try:
            if not stream.seekable():
                stream = io.BytesIO(stream.read())
            stream = io.BufferedReader(_Explained(file, stream), _BUFFER_BYTES)
            if _head(stream).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            yield _read(file, stream, wanted, or_lines)
        except (UnicodeDecodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise PhotogradeError(
                f"{file} is damaged or cut short ({error}). Save it again."
            ) from None


class _Explained(io.RawIOBase):
    """Words the file system's faults where they arise, so no parser takes them for damage."""

    def __init__(self, file: Location, stream: Any) -> None:
        self._file, self._stream = file, stream

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._stream.seek(offset, whence)
        return int(self._stream.tell())

    def readinto(self, buffer: Any) -> int:
        with explained("read", self._file):
            data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _head(stream: Any) -> bytes:
    head: bytes = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def _read(file: Location, stream: Any, wanted: Wanted, or_lines: bool) -> Table:
    head = _head(stream)
    if head.startswith(b"PAR1\x15"):
        return read_parquet(file, stream, wanted)
    if is_xls_or_ods(head):
        return read_xls_or_ods(file, stream, wanted)
    if head.startswith(b"PK\x03\x04"):
        return read_workbook(file, stream, wanted)
    encoding, mark = unicode_encoding(head)
    start = head[mark:].decode(encoding, "replace")
    if "\0" in start.rstrip("\0"):
        raise PhotogradeError(f"{file} is no table. Give CSV, a workbook, Parquet or JSON Lines.")
    stream.seek(mark)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    text = io.TextIOWrapper(stream, encoding, errors, newline="")
    if is_json(start):
        return read_json(file, map(_unmarked, text))
    return read_delimited(file, map(_unmarked, _short_lines(file, text)), wanted, or_lines)


def _unmarked(line: str) -> str:
    """Files that were joined keep their marks, and DOS ends a file with Ctrl-Z."""
    return line.lstrip("\ufeff").rstrip("\x1a\0")


def _short_lines(file: Location, text: IO[str]) -> Iterator[str]:
    """A small gzip file can hold a line of gigabytes."""
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise PhotogradeError(
                f"{file}, row {number}: it is far too long. Give a row for each photo."
            )
        yield line
