"""Writes a tar file's kept samples. Each is a run of members with one key, as in WebDataset."""

import gzip
import hashlib
import re
import shutil
import tarfile
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from photograde.containers.base import ChangedError, ContainerFile, Cut, MemberRange, Rewritten
from photograde.containers.ranged_file import RANGE_BYTES
from photograde.containers.tar.walk import data_at, is_compressed, tape_of, walk
from photograde.images.kinds import Kind, kind_of

_SPOOL_BYTES = 32 * 2**20
_REPEAT = re.compile(r"~repeat\d+")


def _key_and_field(name: str) -> tuple[str, str]:
    folder, slash, base = name.removeprefix("./").rpartition("/")
    # macOS puts "._a.jpg" before "a.jpg", which must not part a sample.
    mark = "._" if base.startswith("._") else ""
    stem, _, rest = base.removeprefix(mark).partition(".")
    return folder + slash + stem, mark + rest.lower()


@dataclass
class _PendingSample:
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


class _SampleWriter:
    def __init__(self, file: ContainerFile, cut: Cut, out: IO[bytes], spool: IO[bytes]) -> None:
        self._file, self._cut, self._out = file, cut, out
        self._sample = _PendingSample("", spool)
        keys: tuple[set[str], set[str]] = (set(), set())
        for verdict in cut.verdicts.values():
            keys[verdict.keep].add(_key_and_field(_REPEAT.sub("", verdict.name))[0])
        self._dropped_keys = keys[False] - keys[True]
        # Where the data of each dropped file lies, for hard links to it.
        self._dropped: dict[str, tuple[int, int]] = {}
        self.seen: set[int] = set()
        self.carried = 0
        self.left: list[str] = []

    def begin(self, info: tarfile.TarInfo) -> None:
        """Ends the sample in hand, unless this member belongs to it."""
        key, name = _key_and_field(info.name)
        if key != self._sample.key or name in self._sample.fields or info.isdir():
            self.end_sample()
            self._sample.key = f"{info.name}/" if info.isdir() else key

    def add(self, info: tarfile.TarInfo, content: IO[bytes] | None) -> None:
        pieces = iter(lambda: content.read(RANGE_BYTES) if content else b"", b"")
        if info.issparse():
            info.type = tarfile.REGTYPE
            headers = info.pax_headers.items()
            info.pax_headers = {k: v for k, v in headers if not k.startswith("GNU.sparse.")}
        elif info.islnk() and (target := self._dropped.get(info.linkname)):
            if kind_of(info.name) is Kind.IMAGE:
                self._dropped_keys.add(self._sample.key)
                return
            # tar could not unpack a link to a file that is gone.
            pieces = data_at(self._file, [MemberRange(*target)])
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
        kept = sum(self._cut.verdicts[offset].keep for offset in images)
        # A caption may lie far from its image, in a tar file that was not sorted.
        keep = kept > 0 if images else sample.key not in self._dropped_keys
        sample.blocks.seek(0)
        if keep:
            shutil.copyfileobj(sample.blocks, self._out)
            self.carried += len(images) - kept
        else:
            files = (each for each in sample.members if each.isfile())
            self._dropped |= {each.name: (each.offset_data, each.size) for each in files}
            others = (m for m in sample.members if m.offset_data not in images and not m.isdir())
            self.left.extend(each.name for each in others)
        sample.blocks.seek(0)
        sample.blocks.truncate()
        self._sample = _PendingSample("", sample.blocks)


def rewrite_tar(file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
    # With no name and no time, one cut always gives the same bytes.
    packed: Any = gzip.GzipFile("", "wb", 6, out, mtime=0) if is_compressed(file) else None
    with packed or nullcontext(out) as target, SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        writer = _SampleWriter(file, cut, target, spool)
        last = max(cut.verdicts) if cut.is_damaged else None
        for info, content, _ in walk(tape_of(file)):
            writer.begin(info)
            if info.offset_data == last:
                # The damage may have taken part of this image's sample.
                break
            writer.add(info, content)
        else:
            writer.end_sample()
            cut.require_all(writer.seen)
        target.write(bytes(2 * tarfile.BLOCKSIZE))
        target.write(bytes(-target.tell() % tarfile.RECORDSIZE))
    return Rewritten(writer.carried, writer.left)
