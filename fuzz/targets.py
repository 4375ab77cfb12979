"""What is done with each input. A target returns, raises our own error, or has found a fault."""

import io
import json
import struct
import tempfile
import traceback
import zipfile
import zlib
from collections.abc import Callable
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import photograde
from fuzz import seeds
from photograde.containers.base import DAMAGE, Cut, MemberRange, MemberVerdict
from photograde.containers.tar import files, tape_of
from photograde.containers.zip import Zip
from photograde.errors import ImageError, OwnFaultError, PhotogradeError
from photograde.filesystems.location import Location
from photograde.images.decoder import check_header, decode, looks_like_image
from photograde.images.limits import Limits
from photograde.models.files.archive import from_bytes
from photograde.sources.folder import FolderSource
from photograde.sources.source_file import SourceFile
from photograde.tables.columns import SoughtColumn, path_column
from photograde.tables.numbers import read_numbers
from photograde.tables.reader import open_table
from photograde.tables.text import decode_text

PACKAGE = str(Path(photograde.__file__).parent)
# Small, so that a file within the limits is no excuse for much time or memory.
_LIMITS = Limits(max_pixels=2**18, max_bytes=2**20)
# What compiled decoders raise on damage. They leave no frame, so it seems to come from our code.
_DECODERS_ERRORS = (PhotogradeError, OSError, ValueError, EOFError, struct.error, zlib.error)
_CHECKSUM = slice(148, 156)


def picture(data):
    looks_like_image(data)
    check_header(data[:4096], _LIMITS)
    try:
        decode(data, 16 if len(data) % 2 else None, _LIMITS)
    except ImageError as error:
        _raise_what_it_hides(error)
        raise
    except OwnFaultError as error:
        raise error.__cause__ from None


def _raise_what_it_hides(error):
    """A slip in our own parser also ends as `corrupt`, and a huge allocation as `too_large`."""
    while error := error.__context__:
        is_ours = traceback.extract_tb(error.__traceback__)[-1].filename.startswith(PACKAGE)
        if isinstance(error, MemoryError) or (is_ours and not isinstance(error, _DECODERS_ERRORS)):
            raise error from None


@contextmanager
def _as_file(data):
    with tempfile.NamedTemporaryFile() as saved:
        saved.write(data)
        saved.flush()
        path = Path(saved.name)
        source = FolderSource(Location.parse(path.parent))
        yield SourceFile.of(source, source.stat(path.name))


def tar(data):
    for archive in (data, with_tar_checksums(data)):
        with _as_file(archive) as file, suppress(*DAMAGE):
            for member, _ in files(tape_of(file)):
                member.content.read(4096)
                if member.size <= _LIMITS.max_bytes:
                    member.content.read()


def with_tar_checksums(data):
    """Hardly any changed header would get past its checksum."""
    blocks = [bytearray(data[at : at + 512]) for at in range(0, len(data), 512)]
    for block in blocks:
        if block[257:262] == b"ustar":
            block[_CHECKSUM] = b" " * 8
            block[_CHECKSUM] = b"%06o\0 " % sum(block)
    return b"".join(blocks)


def zip_archive(data):
    """Reads it as scoring does, reads its members again, and exports every other one."""
    with _as_file(data) as file:
        verdicts, read = {}, {}
        try:
            for part in Zip().split(file):
                for member in Zip().members(file, part):
                    verdicts[member.offset] = MemberVerdict(
                        len(verdicts) % 2 == 1, member.name, None
                    )
                    with suppress(ImageError):
                        head = member.content.read(4096)
                        if member.size <= _LIMITS.max_bytes:
                            read[MemberRange(member.offset, member.size)] = (
                                head + member.content.read()
                            )
        except DAMAGE:
            return
        places = sorted(read)
        assert list(Zip().read(file, places)) == [read[place] for place in places]
        # What the export reports as a file that cannot be read whole.
        with suppress(ValueError):
            Zip().rewrite(file, Cut(verdicts), io.BytesIO())


def table(data):
    decode_text(data)
    data = _zipped(data) if seeds.BETWEEN_MEMBERS in data else data
    paths, scores = path_column(None), SoughtColumn("scores", ("score mos",), "--score-column")
    with tempfile.NamedTemporaryFile() as saved:
        saved.write(data)
        saved.flush()
        file = Location.parse(saved.name)
        with suppress(PhotogradeError):
            _rows_of(file, [paths], or_lines=True)
        found, rows = _rows_of(file, [paths, scores], or_lines=False)
    column = scores.require(file, found.header)
    cells = [(row.number, row.cells[column]) for row in rows if column < len(row.cells)]
    assert np.isfinite(read_numbers(file, cells, "score", found.delimiter)).all()


def _rows_of(file, wanted, or_lines):
    try:
        with open_table(file, wanted, or_lines) as found:
            return found, list(found.rows)
    except PhotogradeError as error:
        # The file is there, so whatever is blamed on the file system came from a parser.
        if str(error).startswith(f"Cannot read {file}") or type(error.__context__) is MemoryError:
            raise error.__context__ from None
        raise


def model(data):
    """A model that opens must also work."""
    opened = from_bytes(data if data.startswith(b"PK") else _zipped(data), "model.npz")
    json.dumps(opened.describe())
    stacks = [np.ones((3, *view.features.shape), np.float32) for view in opened.views]
    scores = opened.predict(stacks)
    assert scores.shape == (3,)
    assert np.isfinite(scores).all()


def _zipped(bare):
    members = (member.partition(b"\n") for member in bare.split(seeds.BETWEEN_MEMBERS))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, _, content in members:
            archive.writestr(zipfile.ZipInfo(name[:99].decode("latin-1")), content)
    return buffer.getvalue()


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]
    # The modules whose branches guide the fuzzer, by the start of their names.
    modules: tuple[str, ...] = ("photograde.images",)


TARGETS = {
    "jpeg": Target(picture, seeds.jpeg),
    "png": Target(picture, seeds.png),
    "tiff": Target(picture, seeds.tiff),
    "boxes": Target(picture, seeds.boxes),
    "sniffer": Target(picture, seeds.sniffer),
    "tar": Target(tar, seeds.tar, ("photograde.sources", "tarfile")),
    "zip": Target(zip_archive, seeds.zip_archive, ("photograde.sources", "photograde.curation")),
    "table": Target(table, seeds.table, ("photograde.filesystems", "photograde.tables")),
    "model": Target(model, seeds.model, ("photograde.models",)),
}
