"""The rules of a config: a class for each measure."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from photograde.audit.drift import USUAL_EXCESS, USUAL_SIGNIFICANCE
from photograde.errors import PhotogradeError
from photograde.models.flags.thresholds import known_flag


def _flag(name: str) -> str:
    try:
        return known_flag(name)
    except PhotogradeError as error:
        raise ValueError(str(error)) from None


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{value:g} is no share. Give one from 0 to 1, such as 0.3 for 30%.")
    return value


Share = Annotated[float, AfterValidator(_share)]
Flag = Annotated[str, AfterValidator(_flag)]


class ConfigTable(BaseModel):
    # Strict, so that `max = true` is not read as 1.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


def _name(text: str) -> str:
    if "\0" in text:
        raise ValueError("It holds a null character. Take that out.")
    return text


class _Rule(ConfigTable):
    name: Annotated[str, AfterValidator(_name)] = ""
    scope: Literal["new", "all"] = "new"
    # 0 takes the source whole, 1 each top folder, and so on.
    folder_depth: int = Field(0, ge=0, le=100)


class _SampleRule(_Rule):
    min_photos: int = Field(20, ge=1)


class ShareFlagged(_SampleRule):
    measure: Literal["share_flagged"]
    flag: Flag
    max: Share


class ShareWorseThan(_SampleRule):
    measure: Literal["share_worse_than"]
    score: float
    max: Share


class ShareUnreadable(_SampleRule):
    measure: Literal["share_unreadable"]
    max: Share


class ShareDuplicates(_SampleRule):
    measure: Literal["share_duplicates"]
    max: Share


class ScorePercentile(_SampleRule):
    measure: Literal["score_percentile"]
    # Counted from the worst photo. Below 1, a share was probably meant.
    percentile: float = Field(ge=1, le=100)
    no_worse_than: float


class CountNew(_Rule):
    measure: Literal["count_new"]
    scope: Literal["new"] = "new"
    min: int | None = Field(None, ge=0)
    max: int | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _has_a_limit(self) -> "CountNew":
        if self.min is None and self.max is None:
            raise ValueError("Give min, max or both.")
        if self.max is not None and (self.min or 0) > self.max:
            raise ValueError("min is above max, so the rule can never pass.")
        return self


class Drift(_SampleRule):
    measure: Literal["drift"]
    scope: Literal["new"] = "new"
    max: Share = USUAL_EXCESS
    significance: float = Field(USUAL_SIGNIFICANCE, gt=0, lt=1)
    # History from before this day is left out, so that a lasting change can be accepted.
    since: date | None = None


ShareRule = ShareFlagged | ShareWorseThan | ShareUnreadable | ShareDuplicates
Rule = ShareRule | ScorePercentile | CountNew | Drift


def usual_name(rule: Rule) -> str:
    """It leaves out the limit, so that a trend goes on when the limit changes."""
    words: list[str] = [rule.measure]
    if isinstance(rule, ShareFlagged):
        words.append(rule.flag)
    elif isinstance(rule, ShareWorseThan):
        words.append(f"{rule.score:g}")
    elif isinstance(rule, ScorePercentile):
        words.append(f"{rule.percentile:g}")
    if rule.scope == "all":
        words.append("of all")
    if rule.folder_depth:
        words.append("per folder")
    return " ".join(words)


def limit_of(rule: Rule) -> float | None:
    if isinstance(rule, ScorePercentile):
        return rule.no_worse_than
    return rule.min if isinstance(rule, CountNew) and rule.max is None else rule.max
