"""Which of a source's own columns `--columns` asks for, and what the table calls them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import pyarrow.parquet as pq

from photograde.containers.parquet.columns import bytes_per_row
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.measuring.columns import Probe
from photograde.measuring.entry import PROBES
from photograde.models.flags.thresholds import FLAGS

PREFIX = "source_"
# Ours in some runs only. A user's column has one name in all of them.
_RESERVED = ("keep", "reason", "duplicate_of", "match", "path_bytes", "distortion", *FLAGS)
# Binary values longer than this on average are media, and no description of a photo.
_MEDIA_BYTES = 1024


@dataclass(frozen=True)
class WantedColumns:
    # None for all.
    names: tuple[str, ...] | None

    @classmethod
    def of(cls, columns: str | Sequence[str] | None) -> Self | None:
        parts = columns.split(",") if isinstance(columns, str) else columns or ()
        names = tuple(dict.fromkeys(filter(None, map(str.strip, parts))))
        return cls(None if names == ("all",) else names) if names else None

    @property
    def probes(self) -> list[Probe]:
        return [probe for probe in PROBES if probe.name in map(str.lower, self.names or ())]

    @property
    def required(self) -> list[str] | None:
        """Those that the source must have. One that is named like a probe is carried if it has."""
        ours = [probe.name for probe in PROBES]
        return None if self.names is None else [n for n in self.names if n.lower() not in ours]

    def among(self, header: Sequence[str]) -> dict[str, int]:
        """The places of the wanted columns, by name. A name that is there twice is numbered."""
        places: dict[str, int] = {}
        for place, written in enumerate(header):
            name = written.strip().encode(errors="replace").decode().replace("\0", "")
            places[f"{name or 'column'}_{place + 1}" if name in places or not name else name] = (
                place
            )
        if self.names is None:
            return places
        folded = {name.lower(): name for name in reversed(places)}
        found = (name if name in places else folded.get(name.lower()) for name in self.names)
        return {name: places[name] for name in found if name is not None}

    def require(self, file: Location, header: Sequence[str]) -> None:
        for name in self.required or ():
            if not WantedColumns((name,)).among(header):
                raise PhotogradeError(
                    f"{file} has no column {name!r}. Give --columns `all`, or some of: "
                    f"{', '.join(map(repr, header))}."
                )


def names_in_table(own: Sequence[str], ours: Iterable[str]) -> dict[str, str]:
    return free_names(own, (*ours, *_RESERVED), PREFIX)


def free_names(own: Sequence[str], others: Iterable[str], prefix: str) -> dict[str, str]:
    """SQL ignores letter case. A name that is free stays as it is, even if it has the prefix."""
    taken = {name.lower() for name in others}
    given = {name.lower() for name in own}
    names = {}
    for written in own:
        name = written
        while name.lower() in taken or (name != written and name.lower() in given):
            name = prefix + name
        taken.add(name.lower())
        names[written] = name
    return names


def parquet_columns(
    table: pq.ParquetFile, requested: WantedColumns, images: Collection[str]
) -> dict[str, list[str]]:
    """The leaves to read for each wanted column. Of a struct of `bytes` and `path`, the latter."""
    footer, header = table.metadata, table.schema_arrow.names
    leaves: dict[str, list[str]] = {name: [] for name in header}
    for number, path in enumerate(table.reader.column_paths):
        leaf = footer.schema.column(number)
        is_bytes = leaf.physical_type == "BYTE_ARRAY" and leaf.logical_type.type == "NONE"
        is_media = is_bytes and (
            path[0] in images
            or path[1:][-1:] == ["bytes"]
            or (requested.names is None and bytes_per_row(footer, number) > _MEDIA_BYTES)
        )
        if not is_media:
            leaves[path[0]].append(leaf.path)
    wanted = {name: header[place] for name, place in requested.among(header).items()}
    for name in wanted.values():
        if requested.names is not None and not leaves[name]:
            raise PhotogradeError(f"The column {name!r} holds images. Leave it out of --columns.")
    return {name: leaves[name] for name in wanted.values() if leaves[name]}
