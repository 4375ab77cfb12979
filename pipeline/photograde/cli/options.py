"""Options that several commands share."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from typer import Argument, Option

from photograde.errors import PhotogradeError

if TYPE_CHECKING:
    from photograde.engine.settings import Reading, Running

_RUNNING = "Where it runs"
_READING = "What it reads"
_LABELS = "How the labels are read"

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
    str | None,
    Option(
        metavar="NAME", help="The column of paths, if its name is unusual.", rich_help_panel=_LABELS
    ),
]
ScoreColumn = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The column of ratings, if its name is unusual.",
        rich_help_panel=_LABELS,
    ),
]
Images = Annotated[
    str | None,
    Option(
        metavar="FOLDER|URL",
        help="What paths are relative to. Default: the labels' folder.",
        rich_help_panel=_LABELS,
    ),
]
LowerIsBetter = Annotated[
    bool | None,
    Option(
        "--lower-is-better/--higher-is-better",
        help="Which scores mark the good photos. Default: higher, but lower for DMOS.",
        rich_help_panel=_LABELS,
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
Columns = Annotated[
    list[str] | None,
    Option(metavar="A,B|all", help="Add a list's or a Parquet file's own columns to the table."),
]
ModelOut = Annotated[str, Option(metavar="MODEL", help="The model file to write, such as my.npz.")]
Refresh = Annotated[
    bool,
    Option(
        help="List the source for changes first, or take the store as it is.",
        rich_help_panel=_READING,
    ),
]
DryRun = Annotated[
    bool, Option("--dry-run", help="Only say what would be read.", rich_help_panel=_READING)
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


def _reading(kind: Any, metavar: str, help: str, **more: Any) -> Any:
    return Annotated[
        kind | None, Option(metavar=metavar, help=help, rich_help_panel=_READING, **more)
    ]


# Groups of options, by the keywords of the public functions. `taking` adds them to a command.
Group = Mapping[str, Any]
Command = TypeVar("Command", bound=Callable[..., None])
LIMITS: Group = {
    "max_pixels": _reading(int, "N", "Larger photos are too_large. Default: 250 million.", min=1),
    "max_bytes": _reading(int, "N", "Larger files are too_large. Default: 512 MiB.", min=1),
}
READING: Group = {
    "include": _reading(list[str], "GLOB", "Only what matches. May be repeated."),
    "exclude": _reading(list[str], "GLOB", "Not what matches. May be repeated."),
    "sample": _reading(str, "N|P%", "A random sample."),
    "seed": _reading(int, "N", "Chooses the sample. Default: 0."),
    "path_column": _reading(str, "NAME", "A list's column of paths, if its name is unusual."),
    "image_column": _reading(str, "NAME", "The Parquet column of images, if several hold them."),
    **LIMITS,
    "max_unavailable": _reading(str, "N|P%", "Exit with 0 though this many are out of reach."),
}
RUNNING: Group = {"workers": Workers, "scheduler": Scheduler, "storage_options": StorageOptions}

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


def taking(*groups: Group) -> Callable[[Command], Command]:
    """Gives a command these options too. They reach it as `**shared`, for `keywords`."""

    def add(command: Command) -> Command:
        own = inspect.signature(command)
        parameters = [each for each in own.parameters.values() if each.kind is not each.VAR_KEYWORD]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
            for group in groups
            for name, option in group.items()
            if name not in own.parameters
        ]
        # Typer reads both.
        vars(command)["__signature__"] = own.replace(parameters=parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add


def keywords(shared: Mapping[str, Any]) -> dict[str, Any]:
    """The shared options as a public function takes them. Its own defaults hold for the rest."""
    storage_options = parse_storage_options(shared["storage_options"])
    return _given(shared, *shared) | {"storage_options": storage_options, "progress": True}


def reading(shared: Mapping[str, Any]) -> "Reading":
    from photograde.engine.settings import Reading

    return Reading(**_given(shared, *READING))


def running(shared: Mapping[str, Any], progress: bool = True) -> "Running":
    from photograde.engine.settings import Running

    return Running.among({**shared, **keywords(shared), "client": None, "progress": progress})


def refuse(shared: Mapping[str, Any], names: Iterable[str], why: str) -> None:
    """Stops if one of these options was given."""
    for name in _given(shared, *names):
        raise PhotogradeError(f"--{name.replace('_', '-')} {why.format(name=name)}")


def _given(shared: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: shared[name] for name in names if shared.get(name) not in (None, [])}
