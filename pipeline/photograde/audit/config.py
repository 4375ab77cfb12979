"""An audit's TOML file."""

import hashlib
import os
import posixpath
import re
import tomllib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from photograde.amounts import Amount, parse_amount
from photograde.audit.mistakes import BACKSLASH_CURE, explain_invalid, explain_syntax
from photograde.audit.rules import ConfigTable, Flag, Rule, Share, usual_name
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place, is_url
from photograde.models.library import bundled_names
from photograde.models.model import NEWEST_EDITION
from photograde.options.declaration import Option, options_of
from photograde.options.shared import Names, Reading, SizeLimits
from photograde.tables.text import decode_text


def _path(text: str) -> str:
    if not text.strip():
        raise ValueError("It is empty. Give a path.")
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(f"A backslash in it was read as an escape. {BACKSLASH_CURE}")
    if os.name != "nt" and not os.path.exists(text) and re.search(r"\\|^[A-Za-z]:/(?!/)", text):
        raise ValueError(
            "It is a Windows path, and this is not Windows. Give the path on this machine, with "
            "forward slashes."
        )
    return text


def _variable(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", text):
        raise ValueError(
            "Give the name of an environment variable that holds the URL, such as "
            "SLACK_WEBHOOK_URL. The URL is a secret, and does not belong in this file."
        )
    return text


def _amount(given: Any) -> float:
    try:
        return parse_amount("It", given)
    except PhotogradeError as error:
        raise ValueError(str(error)) from None


AmountSetting = Annotated[float, BeforeValidator(_amount)]
PathText = Annotated[str, AfterValidator(_path)]
PatternList = Annotated[
    list[PathText], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class Outputs(ConfigTable):
    # BaseModel has a method called `json`.
    json_file: PathText | None = Field(None, alias="json")
    prometheus: PathText | None = None
    html: PathText | None = None
    webhook_env: Annotated[str, AfterValidator(_variable)] | None = None
    webhook_on_recovery: bool = False


class _Places(ConfigTable):
    name: str | None = Field(None, min_length=1)
    source: PathText
    store: PathText | None = None
    model: PathText = "default"

    @property
    def reading(self) -> Reading:
        return Reading(**{each.name: getattr(self, each.name) for each in options_of(Reading)})


def _setting(option: Option) -> Any:
    if option.kind == Names:
        return PatternList, Field(default_factory=list)
    kinds = {Amount: AmountSetting, Amount | None: AmountSetting | None}
    least = 1 if option in options_of(SizeLimits) else None
    return kinds.get(option.kind, option.kind), Field(option.default, ge=least)


if TYPE_CHECKING:
    _ReadingTable = _Places
else:
    # History holds a digest of the settings, in this order.
    _ordered = sorted(options_of(Reading), key=lambda each: each.name == "max_unavailable")
    _settings = {each.name: _setting(each) for each in _ordered}
    _ReadingTable = create_model("_ReadingTable", __base__=_Places, **_settings)


class Config(_ReadingTable):
    thresholds: dict[Flag, Share] = Field(default_factory=dict)
    edition: int | None = Field(None, ge=1, le=NEWEST_EDITION)
    rules: list[Annotated[Rule, Field(discriminator="measure")]] = Field(min_length=1)
    outputs: Outputs = Outputs.model_validate({})

    @model_validator(mode="after")
    def _name_the_rules(self) -> "Config":
        names = [rule.name for rule in self.rules if rule.name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Two rules are named {twice[0]!r}. Give each its own name.")
        for rule in self.rules:
            if not rule.name:
                rule.name, number = usual_name(rule), 1
                while rule.name in names:
                    number += 1
                    rule.name = f"{usual_name(rule)} ({number})"
                names.append(rule.name)
        return self


@dataclass(frozen=True)
class ConfigFile:
    config: Config
    # As given, but absolute. Links are not followed: Kubernetes points them elsewhere on each edit.
    place: str

    @property
    def url(self) -> str:
        return Location.parse(self.place).url if is_url(self.place) else self.place

    @property
    def name(self) -> str:
        return self.config.name or os.path.splitext(os.path.basename(self.url))[0]

    @property
    def digest(self) -> str:
        settings = self.config.model_dump_json(exclude_defaults=True)
        return hashlib.sha256(settings.encode()).hexdigest()[:16]

    @property
    def model(self) -> str:
        name = self.config.model
        return name if name in bundled_names() else self.resolve(name)

    def resolve(self, path: str) -> str:
        """Relative paths start at the config's folder."""
        if is_url(path) or os.path.isabs(os.path.expanduser(path)):
            return path
        if not is_url(self.place):
            return os.path.join(os.path.dirname(self.place), path)
        protocol, _, rest = self.place.partition("://")
        return f"{protocol}://{posixpath.normpath(posixpath.join(posixpath.dirname(rest), path))}"


def read_config(place: Place, options: Options | None = None) -> ConfigFile:
    file = Location.parse(place, options)
    with explained("read the config", file):
        try:
            data = file.read()
        except FileNotFoundError:
            raise PhotogradeError(
                f"There is no config {file}. `photograde audit --init SOURCE` writes one."
            ) from None
    settings = _parse(decode_text(data), file)
    try:
        config = Config.model_validate(settings)
    except ValidationError as error:
        problems = explain_invalid(error, {(): Config, ("outputs",): Outputs})
        raise PhotogradeError("\n  ".join([f"The config {file} is wrong.", *problems])) from None
    text = os.fspath(place)
    return ConfigFile(config, text if is_url(text) else os.path.abspath(os.path.expanduser(text)))


def _parse(text: str, file: Location) -> dict[str, Any]:
    # Old Macs end lines with CR alone, and DOS ends a file with Ctrl-Z.
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise PhotogradeError(
            f"The config {file} is not valid TOML: {explain_syntax(error, text)}"
        ) from None
    except RecursionError:
        raise PhotogradeError(
            f"The config {file} is nested too deeply. No setting needs over three levels."
        ) from None
    except ValueError:
        raise PhotogradeError(f"The config {file} holds a number too long to read.") from None
