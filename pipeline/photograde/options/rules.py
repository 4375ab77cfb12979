"""The rules of a cut, as a user gives them."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

from photograde.amounts import Amount, optional_amount
from photograde.errors import PhotogradeError
from photograde.options.declaration import About, OptionGroup, Place
from photograde.options.shared import MATCH, Names
from photograde.wording import split_names


@dataclass(frozen=True, kw_only=True)
class Rules(OptionGroup):
    HEADING = "Rules"

    drop_worst: Annotated[
        Amount | None,
        About("Drop a count, or a share of the readable photos such as 10%, rounded down.", "P%|N"),
    ] = None
    keep_best: Annotated[
        Amount | None,
        About("Keep at most a count, or a share of the readable photos, rounded up.", "P%|N"),
    ] = None
    per_folder: Annotated[bool, About("Apply `drop_worst` and `keep_best` in each folder.")] = False
    per: Annotated[
        str | None,
        About("Apply `drop_worst` and `keep_best` within each value, such as of labels.", "COLUMN"),
    ] = None
    worse_than: Annotated[
        float | None, About("Drop what is worse, whichever way the model's scores run.", "SCORE")
    ] = None
    drop_flag: Annotated[
        Names, About("Drop photos with these flags, such as blurry,dark.", "A,B")
    ] = ()
    min_side: Annotated[int | None, About("Drop photos with a shorter side.", "PIXELS")] = None
    drop_unjudged: Annotated[
        bool, About("Drop unsupported and too_large files, though nothing is known against them.")
    ] = False
    dedupe: Annotated[bool, About("Keep one of each group of matching photos.")] = False
    match: Annotated[
        str | None, replace(MATCH, text=f"{MATCH.text} Without `against`, it implies `dedupe`.")
    ] = None
    prefer: Annotated[
        Names, About("Of equal copies, keep one that matches a glob, the earliest given.", "GLOB")
    ] = ()
    against: Annotated[
        Place | None, About("Drop what matches a photo of this other source, as seen.", "SOURCE")
    ] = None
    where: Annotated[str | None, About("Keep only the rows that meet this condition.", "SQL")] = (
        None
    )
    protect: Annotated[
        Names, About("Keep what matches a glob from every rule but `decisions`.", "GLOB")
    ] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        amounts = self.worst, self.best
        if (self.min_side or 0) < 0:
            raise PhotogradeError("--min-side is negative. Give 0 or more.")
        if self.worse_than is not None and not math.isfinite(self.worse_than):
            raise PhotogradeError(f"--worse-than is {self.worse_than}. Give a score.")
        if self.per_folder and self.per is not None:
            raise PhotogradeError("Give --per or --per-folder, not both.")
        if (self.per_folder or self.per is not None) and amounts == (None, None):
            option = "--per-folder" if self.per_folder else "--per"
            raise PhotogradeError(f"{option} needs --keep-best or --drop-worst.")
        if self.prefer and not self.drops_matches:
            raise PhotogradeError("--prefer chooses among copies, so it needs --dedupe.")

    @property
    def worst(self) -> float | None:
        return optional_amount("--drop-worst", self.drop_worst)

    @property
    def best(self) -> float | None:
        return optional_amount("--keep-best", self.keep_best)

    @property
    def flags(self) -> list[str]:
        return split_names(self.drop_flag)

    @property
    def preferred(self) -> list[str]:
        return [self.prefer] if isinstance(self.prefer, str) else list(self.prefer or ())

    @property
    def protected(self) -> list[str]:
        return [self.protect] if isinstance(self.protect, str) else list(self.protect or ())

    @property
    def drops_matches(self) -> bool:
        return self.dedupe or (self.match is not None and self.against is None)
