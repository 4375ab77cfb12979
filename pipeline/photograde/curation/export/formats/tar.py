"""A tar file, sample by sample. A sample is a run of members with one key, as in WebDataset."""

import gzip
import hashlib
import re
import shutil
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from photograde.curation.export.formats.base import ChangedError, Cut
from photograde.images.kinds import Kind, kind_of
from photograde.layouts.sidecars import owners_of
from photograde.sources.containers.base import MemberRange
from photograde.sources.containers.ranged_file import RangedFile
from photograde.sources.containers.tar import Tar

_CHUNK_BYTES = 8 * 2**20
_SAMPLE_BYTES_IN_MEMORY = 32 * 2**20
_REPEAT = re.compile(r"~repeat\d+")


def _key_and_field(name: str) -> tuple[str, str]:
    folder, slash, base = name.removeprefix("./").rpartition("/")
    # macOS puts "._a.jpg" before "a.jpg", which must not part a sample.
    mark = "._" if base.startswith("._") else ""
    stem, _, rest = base.removeprefix(mark).partition(".")
    return folder + slash + stem, mark + rest.lower()


@dataclass
class _Sample:
    key: str
    # Its members as they will be written, since the image may be the last of them.
    blocks: IO[bytes]
    fields: set[str] = field(default_factory=set)
    members: list[tarfile.TarInfo] = field(default_factory=list)

    def add(self, info: tarfile.TarInfo, pieces: Iterator[bytes]) -> bytes:
        """Gives the digest of the member's data."""
        self.members.append(info)
        self.fields.add(_key_and_field(info.name)[1])
        self.blocks.write(info.tobuf(tarfile.PAX_FORMAT, "utf-8"))
        digest = hashlib.sha256()
        for piece in pieces:
            digest.update(piece)
            self.blocks.write(piece)
        self.blocks.write(bytes(-self.blocks.tell() % tarfile.BLOCKSIZE))
        return digest.digest()


class _Writer:
    def __init__(self, cut: Cut, out: IO[bytes], spool: IO[bytes]) -> None:
        self._cut, self._out = cut, out
        self._sample = _Sample("", spool)
        keys: tuple[set[str], set[str]] = (set(), set())
        for verdict in cut.verdicts.values():
            keys[verdict.keep].add(_key_and_field(_REPEAT.sub("", verdict.name))[0])
        self._dropped_keys = keys[False] - keys[True]
        # Where the data of each dropped file lies, for hard links to it.
        self._dropped: dict[str, tuple[int, int]] = {}
        self.seen: set[int] = set()
        self.written: set[int] = set()

    def begin(self, info: tarfile.TarInfo) -> None:
        """Ends the sample in hand, unless this member belongs to it."""
        key, name = _key_and_field(info.name)
        if key != self._sample.key or name in self._sample.fields or info.isdir():
            self.end_sample()
            self._sample.key = f"{info.name}/" if info.isdir() else key

    def add(self, info: tarfile.TarInfo, content: IO[bytes] | None) -> None:
        pieces = iter(lambda: content.read(_CHUNK_BYTES) if content else b"", b"")
        if info.issparse():
            info.type = tarfile.REGTYPE
            headers = info.pax_headers.items()
            info.pax_headers = {k: v for k, v in headers if not k.startswith("GNU.sparse.")}
        elif info.islnk() and (target := self._dropped.get(info.linkname)):
            if kind_of(info.name) is Kind.IMAGE:
                self._dropped_keys.add(self._sample.key)
                return
            # tar could not unpack a link to a file that is gone.
            pieces = Tar().read(self._cut.source, self._cut.file, [MemberRange(*target)])
            info.type, info.linkname, info.size = tarfile.REGTYPE, "", target[1]
        elif content is None:
            info.size = 0
        digest = self._sample.add(info, pieces)
        if content and (verdict := self._cut.verdicts.get(info.offset_data)):
            self.seen.add(info.offset_data)
            if verdict.sha256 not in (None, digest):
                raise ChangedError

    def end_sample(self) -> None:
        sample = self._sample
        images = [each.offset_data for each in sample.members if each.offset_data in self.seen]
        if images:
            keep = any(self._cut.verdicts[offset].keep for offset in images)
        else:
            # A caption may lie far from its image, in a tar file that was not sorted.
            keep = sample.key not in self._dropped_keys
        sample.blocks.seek(0)
        if keep:
            shutil.copyfileobj(sample.blocks, self._out)
            self.written.update(images)
        else:
            files = (each for each in sample.members if each.isfile())
            self._dropped |= {each.name: (each.offset_data, each.size) for each in files}
            others = (m for m in sample.members if m.offset_data not in images and not m.isdir())
            self._cut.left.extend(each.name for each in others if not owners_of(each.name))
        sample.blocks.seek(0)
        sample.blocks.truncate()
        self._sample = _Sample("", sample.blocks)


def rewrite_tar(cut: Cut, out: IO[bytes]) -> set[int]:
    with ExitStack() as stack:
        stream: Any = RangedFile(cut.source, cut.file, _CHUNK_BYTES)
        target: Any = out
        is_compressed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        if is_compressed:
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            # With no name and no time, one cut always gives the same bytes.
            target = stack.enter_context(gzip.GzipFile("", "wb", 6, out, mtime=0))
        # Archives can be joined, with zeros between them.
        archive: Any = stack.enter_context(
            tarfile.open(fileobj=stream, mode="r:", ignore_zeros=True, encoding="utf-8")
        )
        spool = stack.enter_context(SpooledTemporaryFile(_SAMPLE_BYTES_IN_MEMORY))
        writer = _Writer(cut, target, spool)
        last = max(cut.verdicts) if cut.is_damaged else None
        while info := archive.next():
            archive.members.clear()
            writer.begin(info)
            if info.offset_data == last:
                # The damage may have taken part of this image's sample.
                break
            writer.add(info, archive.extractfile(info) if info.isfile() else None)
        else:
            writer.end_sample()
            cut.require_all(writer.seen)
        target.write(bytes(2 * tarfile.BLOCKSIZE))
        target.write(bytes(-target.tell() % tarfile.RECORDSIZE))
    return writer.written
