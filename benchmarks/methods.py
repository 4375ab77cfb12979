"""Regenerates the table in docs/methods/README.md: the paper's figure, ours, and the time.

    PHOTOGRADE_DATA=... python -m benchmarks.methods

Exits with 1 if a method falls below its floor.
"""

import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import photograde
from benchmarks.features import CONTESTS, WORKLOADS, load, race
from training.data import data_folder, live_wild, rebuilt_live, store_of

PAGE = Path(__file__).parents[1] / "docs" / "methods" / "README.md"
SPLITS = 100


class Method(NamedTuple):
    name: str
    candidate: dict[str, Any]
    paper: str
    live_floor: float
    wild_floor: float = -1


METHODS = (
    Method("brisque", {"features": "brisque"}, "0.940", 0.945, 0.58),
    Method("piqe", {"model": "piqe"}, "0.91", 0.85),
    Method("structure", {"features": "structure"}, "0.952 (MLIVE)", 0.925, 0.58),
    Method("bws", {"features": "bws"}, "0.934", 0.935),
    Method("seer", {"features": "seer"}, "0.951", 0.945, 0.58),
    Method("niqe", {"model": "niqe"}, "", 0.90),
    Method("brisque,structure,bws", {"features": "brisque,structure,bws"}, "", 0.95),
)


def judge(labels: Path, **candidate: Any) -> dict[str, Any]:
    lower = labels == rebuilt_live()
    summary = photograde.evaluate(
        labels, store=store_of(labels), splits=SPLITS, lower_is_better=lower, **candidate
    )
    return summary.results[0]


def times() -> dict[str, str]:
    pixels = load(data_folder(), WORKLOADS[0])
    cells = {}
    for contest in CONTESTS:
        ours, peer = race(contest, pixels, WORKLOADS[0].rounds)
        cells[contest.feature_set] = (
            f"{ours * 1000:.1f} | {ours / peer:.2g} of {contest.peer_name}'s"
        )
    return cells


def main() -> int:
    timed = times()
    lines = [
        "| feature set | LIVE, in its paper | rebuilt LIVE | LIVE In the Wild "
        "| ms per photo | relative time |",
        "|---|--:|--:|--:|--:|---|",
    ]
    all_met = True
    for method in METHODS:
        name = method.name
        live, wild = (
            judge(each, **method.candidate)["srocc"] for each in (rebuilt_live(), live_wild())
        )
        all_met &= live >= method.live_floor and wild >= method.wild_floor
        title = f"[`{name}`]({name}.md)" if name in timed else f"`{name}`"
        time = timed.get(method.name, "|")
        lines.append(f"| {title} | {method.paper} | {live:.3f} | {wild:.3f} | {time} |")
        print(lines[-1], flush=True)
    two_stage = judge(rebuilt_live(), features="brisque", two_stage=True)
    all_met &= two_stage["accuracy"] >= 0.9
    lines += [
        "",
        f"BRISQUE's classifier names {two_stage['accuracy']:.1%} of rebuilt LIVE's distortions "
        f"correctly (paper: 88.6%), and its\ntwo-stage model reaches {two_stage['srocc']:.3f} "
        "(paper: 0.932).",
    ]
    print(lines[-1])
    table = "\n".join(["<!-- measured -->", *lines, "<!-- end -->"])
    PAGE.write_text(re.sub(r"(?s)<!-- measured -->.*<!-- end -->", table, PAGE.read_text()))
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
