"""Writes a first config, with limits that today's corpus meets."""

import json
import math
import os
import secrets
from dataclasses import dataclass, replace

from jinja2 import Environment, PackageLoader, StrictUndefined
from scipy.stats import binom

from photograde.engine.run import open_run
from photograde.engine.settings import Running
from photograde.errors import IncompleteError, PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Place, place_beside
from photograde.filesystems.model_files import open_model
from photograde.matching import find_duplicates
from photograde.models.scorer import Scorer
from photograde.options.shared import Reading
from photograde.stages.score import score_run
from photograde.stages.summaries import ScoreSummary
from photograde.tables.text import has_raw_bytes
from photograde.wording import counted

_FAULTS = ("blurry", "noisy", "dark", "bright", "blocky")
_SMALL_NIGHT = 20
_QUIET_NIGHTS = 0.998
_LEAST_LIMIT = 0.1
# The median of a small night is below this quantile about once in 500 times.
_MEDIAN_QUANTILE = 0.2


@dataclass(frozen=True)
class _Share:
    measure: str
    count: int
    total: int
    flag: str | None = None

    @property
    def limit(self) -> float:
        # A fault that was not seen among a few photos may still be common.
        share = max(self.count / self.total, (self.count + 1) / (self.total + 2))
        usual = float(binom.ppf(_QUIET_NIGHTS, _SMALL_NIGHT, share)) / _SMALL_NIGHT
        return round(max(usual, _LEAST_LIMIT), 2)


def write_config(
    config: Place,
    source: Place,
    *,
    store: Place | None = None,
    reading: Reading,
    running: Running,
) -> ScoreSummary:
    """Scores `source`, and writes `config` if there is no such file. `out` names it."""
    source_location = Location.parse(source, running.storage_options)
    file = place_beside(config, source_location, running.storage_options)
    exists = PhotogradeError(f"{file} exists already. Delete it, or give another name.")
    with explained("write", file):
        if file.fs.exists(file.path):
            raise exists
    # Absolute, since the config may lie elsewhere, and with no secret that a URL may have held.
    places = {
        "source": source_location.url,
        "store": None if store is None else Location.parse(store).url,
    }
    settings = json.dumps(reading.given, ensure_ascii=False)
    if has_raw_bytes(f"{file.name}{places['source']}{places['store']}{settings}"):
        raise PhotogradeError("A path is not UTF-8, so TOML cannot hold it. Rename the folder.")
    scorer = Scorer.of(open_model("default"), thresholds={})
    with open_run(source, store, reading, running) as run:
        scored, photos, *_ = score_run(run, scorer)
        if not scored.complete:
            raise IncompleteError("\n".join(scored.shortfalls))
        if not (readable := scored.statuses.get("ok", 0)):
            raise PhotogradeError(
                f"No photo in {source_location} can be scored. `photograde score` says why."
            )
        duplicates = find_duplicates(run, photos)
        [(copies, low)] = photos.rows(f"""
            SELECT (SELECT count(*) - count(DISTINCT copy_group) FROM {duplicates}),
                quantile_cont(score, {_MEDIAN_QUANTILE}) FROM {photos}
        """)
    stem = os.path.splitext(file.name)[0]
    text = _render(
        **places,
        name=f"{stem}-{secrets.token_hex(2)}",
        stem=stem,
        reading=reading.given,
        median=scored.scores["median"],
        worst_median=math.floor(low),
        shares=[
            *(_Share("share_flagged", scored.flags[flag], readable, flag) for flag in _FAULTS),
            _Share("share_unreadable", scored.listed - readable, scored.listed),
            _Share("share_duplicates", copies, readable),
        ],
    )
    with explained("write", file):
        try:
            file.create(text.encode())
        except FileExistsError:
            raise exists from None
    return replace(scored, out=file.url)


def _render(**context: object) -> str:
    environment = Environment(
        loader=PackageLoader("photograde.audit"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    # JSON's escapes are all TOML's too.
    environment.filters["counted"] = counted
    environment.filters["toml"] = lambda text: json.dumps(text, ensure_ascii=False)
    return environment.get_template("config.toml.jinja").render(context)
