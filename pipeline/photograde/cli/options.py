"""Options that several commands share."""

import json
from typing import Annotated, Any, Literal

from typer import Argument, Option

from photograde.errors import PhotogradeError

_RUNNING = "Where it runs"
_READING = "What it reads"

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE",
        help="A folder, a URL such as s3://bucket/prefix, a list, an inventory or shards.",
    ),
]
Labels = Annotated[
    str, Argument(metavar="LABELS", help="A table of photos with the columns path and score.")
]
Store = Annotated[
    str | None,
    Option(metavar="URL", help="Where features are kept. Default: in your cache folder."),
]
Model = Annotated[str, Option(metavar="NAME|FILE", help="A bundled model, or a model file.")]
Features = Annotated[str | None, Option(metavar="A,B", help="Feature sets, such as brisque.")]
Size = Annotated[
    str | None, Option(metavar="N|native", help="The short side at which photos are measured.")
]
PathColumn = Annotated[
    str | None, Option(metavar="NAME", help="The column of paths, if its name is unusual.")
]
ScoreColumn = Annotated[
    str | None, Option(metavar="NAME", help="The column of ratings, if its name is unusual.")
]
Images = Annotated[
    str | None,
    Option(metavar="FOLDER|URL", help="What paths are relative to. Default: the labels' folder."),
]
LowerIsBetter = Annotated[
    bool | None,
    Option(
        "--lower-is-better/--higher-is-better",
        help="Which scores mark the good photos. Default: higher, but lower for DMOS.",
        show_default=False,
    ),
]
TwoStage = Annotated[
    bool, Option("--two-stage", help="Classify the distortion first, then use an SVR for each.")
]
Thresholds = Annotated[
    list[str] | None,
    Option(
        "--threshold",
        metavar="FLAG=X",
        help="Raise a flag above this strength, not above 0.5, as in blurry=0.7. May be repeated.",
    ),
]
ModelOut = Annotated[str, Option(metavar="MODEL", help="The model file to write, such as my.npz.")]
Include = Annotated[
    list[str] | None,
    Option(metavar="GLOB", help="Only what matches. May be repeated.", rich_help_panel=_READING),
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="GLOB", help="Not what matches. May be repeated.", rich_help_panel=_READING),
]
Sample = Annotated[
    str | None, Option(metavar="N|P%", help="A random sample.", rich_help_panel=_READING)
]
Seed = Annotated[int, Option(metavar="N", help="Chooses the sample.", rich_help_panel=_READING)]
Refresh = Annotated[
    bool, Option(help="List the source for changes first. Without it, take the store as it is.")
]
DryRun = Annotated[
    bool, Option("--dry-run", help="Only say what would be read.", rich_help_panel=_READING)
]
MaxPixels = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Default: 250 million.", rich_help_panel=_READING),
]
MaxBytes = Annotated[
    int | None, Option(metavar="N", min=1, help="Default: 512 MiB.", rich_help_panel=_READING)
]
MaxUnavailable = Annotated[
    str | None,
    Option(
        metavar="N|P%",
        help="Exit with 0 though this many photos are out of reach.",
        rich_help_panel=_READING,
    ),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="Use N local processes, not threads.", rich_help_panel=_RUNNING),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use your Dask cluster.", rich_help_panel=_RUNNING)
]
StorageOptions = Annotated[
    list[str] | None,
    Option(
        "--storage-option",
        metavar="K=V",
        help="A setting for the file system, such as anon=true. May be repeated.",
        rich_help_panel=_RUNNING,
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]

# A secret made of digits, or one that reads "true", must stay text.
_TEXT_SETTINGS = ("key", "secret", "token", "password", "username", "profile")


def parse_size(text: str | None) -> int | Literal["native"] | None:
    if text is None:
        return None
    if text.lower() == "native":
        return "native"
    if not text.isdecimal():
        raise PhotogradeError(f"--size is {text!r}. Give a number of pixels, or 'native'.")
    return int(text)


def parse_amount(option: str, text: str | None) -> float | None:
    """A count, or a share below 1, from "500", "10%" or "0.1"."""
    if text is None:
        return None
    try:
        amount = float(text.rstrip("% ")) / (100 if "%" in text else 1)
    except ValueError:
        amount = -1
    if not (0 <= amount < 1 or (amount >= 1 and amount.is_integer() and "%" not in text)):
        raise PhotogradeError(f"{option} is {text!r}. Give a count, or a share below 100%.")
    return amount


def parse_thresholds(pairs: list[str] | None) -> dict[str, float]:
    thresholds = {}
    for pair in (pair for text in pairs or () for pair in text.split(",")):
        name, _, value = pair.partition("=")
        try:
            thresholds[name.strip()] = float(value)
        except ValueError:
            raise PhotogradeError(f"--threshold is {pair!r}. Write it like blurry=0.7.") from None
    return thresholds


def parse_storage_options(pairs: list[str] | None) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals or not name:
            raise PhotogradeError("A --storage-option lacks its '='. Write it like anon=true.")
        options[name] = value if name.endswith(_TEXT_SETTINGS) else _typed(value)
    return options


def _typed(value: str) -> Any:
    try:
        return json.loads(value.lower() if value.lower() in ("true", "false") else value)
    except ValueError:
        return value


def given(**options: Any) -> dict[str, Any]:
    """Leaves out what the user did not give, so that the stage's own defaults hold."""
    return {name: value for name, value in options.items() if value is not None}


def running(
    workers: int | None, scheduler: str | None, storage_options: list[str] | None
) -> dict[str, Any]:
    """The keyword arguments that every stage takes."""
    return {
        "workers": workers,
        "scheduler": scheduler,
        "storage_options": parse_storage_options(storage_options),
        "progress": True,
    }
