"""The options of each public function, which are those of its command too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from photograde.errors import PhotogradeError
from photograde.options import shared
from photograde.options.declaration import About, OptionGroup, Place
from photograde.options.rules import Rules
from photograde.options.shared import (
    Columns,
    DryRun,
    Grading,
    LearningOptions,
    Names,
    Placement,
    Reading,
    Refresh,
    Size,
    SourceOptions,
)


@dataclass(frozen=True, kw_only=True)
class ExtractOptions(SourceOptions):
    store: Annotated[Place, shared.NAMED_STORE] = field(kw_only=False)
    features: Annotated[Names | None, shared.FEATURES] = None
    size: Size = None
    dry_run: DryRun = False


@dataclass(frozen=True, kw_only=True)
class ScoreOptions(Grading, SourceOptions):
    out: Annotated[Place | None, shared.TABLE] = None
    flags: Annotated[bool, About("Fill in the flags for a model that does not bring them.")] = False
    distortion: Annotated[bool, About("Add the likeliest distortion, with probabilities.")] = False
    columns: Columns = ()
    dry_run: DryRun = False


@dataclass(frozen=True, kw_only=True)
class LoadScoresOptions(Grading, SourceOptions):
    columns: Columns = ()
    dask: Annotated[
        bool,
        About(
            "Return a Dask DataFrame over a file in the cache folder. For workers on other "
            "machines, write Parquet to a bucket with `score_source`, and read that."
        ),
    ] = False
    refresh: Refresh = True


@dataclass(frozen=True, kw_only=True)
class LoadFeaturesOptions(SourceOptions):
    features: Annotated[str, About("One feature set, such as brisque.")] = field(kw_only=False)
    size: Size = None
    refresh: Refresh = True


@dataclass(frozen=True, kw_only=True)
class CurateOptions(Rules, Grading, SourceOptions):
    out: Annotated[
        Place | None,
        About(
            "A table with keep and reason for each image (.csv, .parquet or .jsonl), or the kept "
            "paths (.txt).",
            "FILE",
        ),
    ] = None
    rejects: Annotated[Place | None, About("Like `out`, for what was dropped.", "FILE")] = None
    copy_to: Annotated[
        Place | None, About("Copy the kept photos there, with their folders.", "URL")
    ] = None
    export: Annotated[
        Place | None, About("Write what is kept there, in the form that it came in.", "URL")
    ] = None
    xmp: Annotated[
        Place | None,
        About("Write stars and keywords there, as XMP sidecars for a photo manager.", "URL"),
    ] = None
    xmp_short_names: Annotated[
        bool, About("Name a new sidecar a.xmp, as Lightroom does, and not a.jpg.xmp.")
    ] = False
    columns: Columns = ()
    by: Annotated[
        str | None,
        About("Show what the cut does to each value, such as of labels or folder.", "COLUMN"),
    ] = None
    decisions: Annotated[
        Place | None,
        About(
            "A table with path, decision (keep or reject) and optionally sha256, which is obeyed "
            "above every rule.",
            "FILE",
        ),
    ] = None
    against_store: Annotated[Place | None, About("The store for `against`.", "URL")] = None
    refresh: Refresh = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.against is None and self.against_store is not None:
            raise PhotogradeError(
                "--against-store needs --against, which names that store's source."
            )
        if self.xmp is None and self.xmp_short_names:
            raise PhotogradeError("--xmp-short-names needs --xmp, which names a folder for them.")

    @property
    def grouped(self) -> list[str]:
        return [name.strip() for name in (self.by, self.per) if name is not None]


@dataclass(frozen=True, kw_only=True)
class ReportOptions(Grading, SourceOptions):
    out: Annotated[
        Place,
        About(
            "One page, if it ends in .html. A folder gets a site in which to review every photo.",
            "FILE.html|FOLDER/",
        ),
    ] = field(kw_only=False)
    match: Annotated[str | None, shared.MATCH] = None
    worse_than: Annotated[
        float | None,
        About("The cut at which a site opens. By default, one that drops about a tenth.", "SCORE"),
    ] = None
    refresh: Refresh = True


@dataclass(frozen=True, kw_only=True)
class AuditOptions(Placement):
    config: Annotated[Place, shared.CONFIG] = field(kw_only=False)
    dry_run: Annotated[
        bool, About("Judge, but write no history and no output, and post nothing.")
    ] = False


@dataclass(frozen=True, kw_only=True)
class TrainOptions(LearningOptions, Reading):
    out: Annotated[Place, shared.MODEL_OUT] = field(kw_only=False)
    base: Annotated[
        Place | None,
        About(
            "Correct this model, and keep its scale. With keep-or-reject decisions for labels, it "
            "is `default` unless given, and `images` is their source.",
            "NAME|FILE",
        ),
    ] = None
    features: Annotated[
        Names | None,
        About(
            "The feature sets to fuse. Without this or `size`, what the store holds is preferred, "
            "and then the default model's.",
            "A,B",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class NiqeOptions(SourceOptions):
    out: Annotated[Place, shared.MODEL_OUT] = field(kw_only=False)
    size: Size = None


@dataclass(frozen=True, kw_only=True)
class OtherLabels(OptionGroup):
    HEADING = "Testing on another database"

    test: Annotated[
        Place | None,
        About(
            "Labels to test on. `path_column`, `score_column` and `images` do not describe them.",
            "LABELS",
        ),
    ] = None
    test_store: Annotated[Place | None, About("The store for `test`.", "URL")] = None
    test_lower_is_better: Annotated[
        bool | None,
        About(
            "The direction of the ratings in `test`.",
            spelling="--test-lower-is-better/--test-higher-is-better",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(OtherLabels, LearningOptions):
    features: Annotated[
        Names, About("Sets to train on. a,b is one candidate; give several to compare.", "A,B")
    ] = ()
    model: Annotated[
        Place | Sequence[Place], About("Bundled models or files, as candidates.", "NAME|FILE")
    ] = ()
    splits: Annotated[
        int | None,
        About("By default 1,000, but one model alone is judged on every photo.", "N"),
    ] = None
    seed: Annotated[int, About("Chooses the splits, or the sample.", "N")] = 0
    plot: Annotated[Place | None, About("Plots to write: .png, .svg or .pdf.", "FILE")] = None
