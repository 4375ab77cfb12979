"""The options that several functions and commands share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Literal

from photograde.amounts import Amount, optional_amount, parse_amount
from photograde.errors import PhotogradeError
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.options.declaration import About, OptionGroup, Place, changed, option_for

if TYPE_CHECKING:
    from distributed import Client

Names = str | Sequence[str]

SOURCE = About(
    "A folder, a URL such as s3://bucket/prefix, a list of photos, an inventory or shards.",
    "SOURCE",
)
STORE = About(
    "Where features are kept, so that a photo is read only once. By default, in your cache folder.",
    "URL",
)
NAMED_STORE = About("Where features are kept. It is made if need be.", "URL")
LABELS = About(
    "A table of photos with the columns path and score. With a column reference, the copies of one "
    "scene stay on one side of every split.",
    "LABELS",
)
MODEL = About("A bundled model, or a model file.", "NAME|FILE")
MODEL_OUT = About("The model file to write, such as my.npz.", "MODEL")
FEATURES = About("Feature sets, such as brisque,niqe. By default, the default model's.", "A,B")
TABLE = About("A table to write, with a row for each image: .csv, .parquet or .jsonl.", "FILE")
CONFIG = About("A TOML file with the source, the rules and the outputs.", "CONFIG")
MATCH = About(
    "What matches: copies (the default), edits or shots, each with the one before.", "LEVEL"
)

Size = Annotated[
    int | Literal["native"] | None,
    About("The short side at which photos are measured, if not the usual one.", "N|native"),
]
Workers = Annotated[
    int | None,
    About("Use so many local processes, not threads. A script then needs a __main__ guard.", "N"),
]
Scheduler = Annotated[str | None, About("Use your Dask cluster.", "ADDRESS")]
LowerIsBetter = Annotated[
    bool | None,
    About(
        "Whether low ratings mark the good photos. By default, only if the column is DMOS.",
        spelling="--lower-is-better/--higher-is-better",
    ),
]
Columns = Annotated[
    Names,
    About(
        "Add a list's or a Parquet file's own columns to the table, or `exif` for camera metadata.",
        "A,B|all",
    ),
]
Refresh = Annotated[
    bool, About("List the source for changes first. Otherwise the store is taken as it is.")
]
DryRun = Annotated[bool, About("Only count what would be read.")]


@dataclass(frozen=True, kw_only=True)
class SizeLimits(OptionGroup):
    HEADING = "What it reads"

    max_pixels: Annotated[int, About("A photo with more pixels is too_large.", "N")] = (
        DEFAULT_LIMITS.max_pixels
    )
    max_bytes: Annotated[int, About("A file with more bytes is too_large.", "N")] = (
        DEFAULT_LIMITS.max_bytes
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("max_pixels", "max_bytes"):
            if isinstance(limit := getattr(self, name), str | None) or not limit >= 1:
                raise PhotogradeError(f"{option_for(name)} is {limit!r}. Give a number from 1 up.")

    @property
    def limits(self) -> Limits:
        return Limits(self.max_pixels, self.max_bytes)


@dataclass(frozen=True, kw_only=True)
class Reading(SizeLimits):
    """Which of a source's photos are read, and within what limits."""

    HEADING = SizeLimits.HEADING

    include: Annotated[Names, About("Look only at what matches a glob.", "GLOB")] = ()
    exclude: Annotated[Names, About("Leave out what matches a glob.", "GLOB")] = ()
    sample: Annotated[
        Amount | None, About("Look at a random sample: a count, or a share such as 10%.", "N|P%")
    ] = None
    seed: Annotated[int, About("Chooses the sample.", "N")] = 0
    path_column: Annotated[
        str | None, About("A list's column of paths, if its name is unusual.", "NAME")
    ] = None
    image_column: Annotated[
        str | None, About("The Parquet column of images, if several hold them.", "NAME")
    ] = None
    max_unavailable: Annotated[
        Amount, About("A run is complete though this count or share is out of reach.", "N|P%")
    ] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.sampled, self.accepted_unavailable

    @property
    def sampled(self) -> float | None:
        return optional_amount("--sample", self.sample)

    @property
    def accepted_unavailable(self) -> float:
        return parse_amount("--max-unavailable", self.max_unavailable)

    @property
    def given(self) -> dict[str, Any]:
        return changed(self, Reading)


EVERY_PHOTO = Reading()


@dataclass(frozen=True, kw_only=True)
class Access(OptionGroup):
    HEADING = "Where it runs"

    storage_options: Annotated[
        Mapping[str, Any] | None,
        About("Settings for the file system, such as anon=true.", "K=V", "--storage-option"),
    ] = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Compute(OptionGroup):
    HEADING = Access.HEADING

    workers: Workers = None
    scheduler: Scheduler = None


@dataclass(frozen=True, kw_only=True)
class Placement(Compute, Access):
    client: Annotated["Client | None", About("Your own Dask client, which is left open.")] = None
    progress: Annotated[bool, About("Show progress on stderr.")] = False


@dataclass(frozen=True, kw_only=True)
class SourceOptions(Reading, Placement):
    source: Annotated[Place, SOURCE] = field(kw_only=False)
    store: Annotated[Place | None, STORE] = None


@dataclass(frozen=True, kw_only=True)
class Grading(OptionGroup):
    model: Annotated[Place, MODEL] = "default"
    thresholds: Annotated[
        Mapping[str, float] | None,
        About(
            "Raise a flag above this strength, not 0.5, such as 0.7 for blurry.",
            "FLAG=X",
            "--threshold",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class LabelsFormat(OptionGroup):
    """What the user said about a labels file. None leaves a point to the file."""

    HEADING = "How the labels are read"

    path_column: Annotated[
        str | None, About("The column of paths, if its name is unusual.", "NAME")
    ] = None
    score_column: Annotated[
        str | None, About("The column of ratings, if its name is unusual.", "NAME")
    ] = None
    images: Annotated[
        Place | None,
        About("What the paths are relative to. By default, the labels' folder.", "FOLDER|URL"),
    ] = None
    lower_is_better: LowerIsBetter = None


@dataclass(frozen=True, kw_only=True)
class LearningOptions(LabelsFormat, SizeLimits, Placement):
    labels: Annotated[Place, LABELS] = field(kw_only=False)
    store: Annotated[Place | None, STORE] = None
    size: Size = None
    two_stage: Annotated[
        bool, About("Classify the distortion first, and fit a regression for each.")
    ] = False

    @property
    def reading(self) -> Reading:
        """A labels file names its photos itself, so only the limits apply."""
        return Reading(**changed(self, SizeLimits))
