"""Which of a source's own columns `--columns` asks for, and what the table calls them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import pyarrow.parquet as pq

from photograde.containers.parquet.columns import bytes_per_row
from photograde.engine.relations import Results
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.measuring.columns import Probe
from photograde.measuring.entry import COLUMNS, PROBES, shown_columns
from photograde.models.flags.thresholds import FLAGS

PREFIX = "source_"
# Ours in some runs only. A user's column has one name in all of them.
_VERDICTS = ("keep", "reason", "duplicate_of", "match")
_RESERVED = (*_VERDICTS, "path_bytes", "distortion", *FLAGS)
_FIXED = (*Results.COLUMNS, *_VERDICTS, *FLAGS)
# What photos can be grouped by, whatever the source.
_OURS = ("folder", "split", "labels", *_FIXED, *shown_columns(PROBES))
# Binary values longer than this on average are media, and no description of a photo.
_MEDIA_BYTES = 1024


@dataclass(frozen=True)
class WantedColumns:
    # None for all.
    names: tuple[str, ...] | None
    # Those that only a rule or a probe asks for. Each is the source's if it has one, or else ours.
    grouped: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: str | Sequence[str] | None, grouped: Sequence[str] = ()) -> Self | None:
        parts = columns.split(",") if isinstance(columns, str) else columns or ()
        names = tuple(dict.fromkeys(filter(None, map(str.strip, parts))))
        probed = shown_columns([probe for probe in PROBES if probe.name in map(str.lower, names)])
        implied = dict.fromkeys([*grouped, *probed])
        more = tuple(name for name in implied if name.lower() not in _FIXED and name not in names)
        if not names and not more:
            return None
        return cls(None if names == ("all",) else names + more, more)

    @property
    def probes(self) -> list[Probe]:
        implied = [COLUMNS[name].probe for name in map(str.lower, self.grouped) if name in COLUMNS]
        named = [name.lower() for name in self.names or ()]
        return [probe for probe in PROBES if probe.name in named or probe in implied]

    @property
    def required(self) -> list[str] | None:
        """Those that the source must have. One that is named like a probe is carried if it has."""
        ours = [probe.name for probe in PROBES]
        if self.names is None:
            return None
        return [n for n in self.names if n.lower() not in ours and n not in self.grouped]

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
        for name in self.grouped:
            # Whether the table has a prefixed name shows only once it is made.
            may_be_ours = name.lower() in _OURS or name.lower().startswith((PREFIX, "photograde_"))
            if not may_be_ours and not WantedColumns((name,)).among(header):
                raise PhotogradeError(
                    f"{file} has no column {name!r}. Give --by or --per one of: "
                    f"{', '.join(dict.fromkeys([*header, *_OURS]))}."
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
