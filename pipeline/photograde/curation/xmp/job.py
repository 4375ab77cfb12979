"""Writes sidecars on a worker. In the target it replaces only what it wrote itself."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

from photograde.containers.base import ReadError, fetching
from photograde.curation.writing.delivery import CHANGED, Delivery, unread
from photograde.curation.xmp.embedded import packets_in
from photograde.curation.xmp.marks import RATING, Mark, mark
from photograde.curation.xmp.packet import XmpPacket, is_sealed
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.read_ahead import ahead
from photograde.sources.base import PIECE_BYTES
from photograde.sources.bounds import MAX_BYTES
from photograde.sources.registry import folder_source

_MOST_SIDECAR_BYTES = 2**25
_TAKEN = "a file that photograde did not write, or that was changed since, has its name"


class Owner(NamedTuple):
    name: str
    mark: Mark
    # None if it was never read whole.
    sha256: bytes | None
    size: int
    sidecars: list[str]


class Sidecar(NamedTuple):
    source: Location
    target: Location
    # What comes before a name in the path of a table's row.
    prefix: str
    name: str
    # With none it is not wanted, and one from an earlier run is removed.
    owners: list[Owner]


@dataclass(frozen=True)
class SidecarJob:
    sidecars: list[Sidecar] = field(repr=False)

    def run(self) -> list[Delivery]:
        return [done for done in ahead(_deliver, self.sidecars, 4) if done]


def _deliver(sidecar: Sidecar) -> Delivery | None:
    path, file = sidecar.prefix + sidecar.name, sidecar.target / sidecar.name
    data, done = None, None
    try:
        if sidecar.owners:
            data, is_rated = _compose(sidecar)
            done = Delivery(path, is_rated=is_rated)
    except ReadError as error:
        done = unread(path, error.__cause__ or error)
    except (ValueError, RecursionError) as error:
        done = Delivery(path, str(error))
    with explained("write", file):
        there = folder_source(sidecar.target)
        found = there.stat(sidecar.name)
        old = there.read(sidecar.name, 2 * _MOST_SIDECAR_BYTES).data if found else b""
        is_link = file.is_local and file.fs.islink(file.path)
        if is_link or (found and not is_sealed(old)):
            return Delivery(path, _TAKEN) if data else done
        if data is None and found:
            # Copied over the source, it would replace what is newer.
            file.remove()
        elif data and done and data == old:
            return done._replace(was_there=True)
        elif data:
            try:
                file.write(data) if found else file.create(data)
            except (FileExistsError, NotADirectoryError):
                return Delivery(path, _TAKEN)
    return done


def _compose(sidecar: Sidecar) -> tuple[bytes, bool]:
    folder, name, owners = sidecar.source, sidecar.name, sidecar.owners
    beside = {each: _packet(folder, each) for owner in owners for each in owner.sidecars}
    photos = [_photo(folder, owner) for owner in owners]
    if not (packet := beside.pop(name, None)):
        # A manager may take a sidecar for all that there is, so it starts as what it would hide.
        packet = next(packets_in(photos[0] if len(photos) == 1 else b""))
        packet.keep_only_description()
        packet.set_text(RATING, None)
    others = [
        [*filter(None, map(beside.get, owner.sidecars)), *packets_in(photo)]
        for owner, photo in zip(owners, photos, strict=True)
    ]
    is_rated = mark(packet, [(owner.mark, its) for owner, its in zip(owners, others, strict=True)])
    return packet.sealed(), is_rated


def _packet(folder: Location, name: str) -> XmpPacket:
    with fetching():
        data = folder_source(folder).read(name, _MOST_SIDECAR_BYTES + 1)
        if data.is_encoded:
            data = folder_source(folder).read(name, limit=_MOST_SIDECAR_BYTES)
    try:
        if data.size > _MOST_SIDECAR_BYTES:
            raise ValueError(f"it is over {_MOST_SIDECAR_BYTES >> 20} MiB")
        return XmpPacket(data.data)
    except ValueError as error:
        raise ValueError(f"the source's {name} cannot be read as XMP: {error}") from None


def _photo(folder: Location, owner: Owner) -> bytes:
    source = folder_source(folder)
    with fetching():
        if owner.sha256 is None:
            return source.read(owner.name, PIECE_BYTES).data
        data = source.read(owner.name, limit=max(owner.size, MAX_BYTES)).data
    if hashlib.sha256(data).digest() != owner.sha256:
        raise ValueError(CHANGED)
    return data
