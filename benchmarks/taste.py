"""What seventy decisions gain where `default` is blind, and cost where it is not.

    PHOTOGRADE_DATA=... python -m benchmarks.taste [--tuning] [--base default]

Each figure is the mean change in SROCC on the photos that got no decision. The learner's settings
were chosen with `--tuning`, which has other tastes and seeds.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata, zscore
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

from photograde.engine.cluster.connection import Cluster
from photograde.evaluation.agreement import rank_correlation
from photograde.features.base import Stack
from photograde.models.learners.corrections import fit_correction
from photograde.models.library import bundled_model
from photograde.models.model import Model
from photograde.models.predictors.svr import Floats
from training.data import data_folder, features_of, live_wild

DECISIONS = 70
WAYS = ("random", "near the cut", "lopsided", "overrulings")
Case = tuple[str, list[Stack], Floats]


def cases(base: Model, tuning: bool) -> Iterator[Case]:
    deep = bundled_model("deep")
    with Cluster(None) as cluster:
        wild = features_of(live_wild(), deep.views, cluster)
        shallow = features_of(data_folder() / "hard/shallow/labels.csv", base.views, cluster)
    stacks = wild.stacks_of(base.views)
    scores = zscore(base.predict(stacks))
    photo = dict(zip(deep.views[0].features.feature_names, wild.stacks[0][:, 0].T, strict=True))
    made_up = {
        "brightness": photo["level_mean"],
        "green": -photo["red_green_mean"],
        "plain backdrops": -photo["local_contrast_p25"],
    }
    if not tuning:
        made_up = {
            "colourfulness": photo["red_green_deviation"] + photo["yellow_blue_deviation"],
            "warmth": photo["red_p50"] - photo["blue_p50"],
            "contrast": photo["level_deviation"],
            "subject matter": _main_direction(wild.stacks[1][:, -1]),
            "what deep adds": deep.predict(wild.stacks),
        }
    random = np.random.default_rng(int(tuning))
    for name, values in made_up.items():
        taste = zscore(values if "deep" in name else rankdata(values))
        blind = zscore(taste - scores * np.mean(taste * scores))
        yield name, stacks, blind + random.normal(0, 0.5, len(blind))
    yield "LIVE In the Wild", stacks, wild.scores
    yield "the base, with noise", stacks, scores + random.normal(0, 0.7, len(scores))
    if not tuning:
        yield "shallow focus", shallow.stacks, shallow.scores


def _main_direction(features: Stack) -> Floats:
    return PCA(1, random_state=0).fit_transform(features)[:, 0]


def decide(way: str, merits: Floats, taste: Floats, seed: int) -> tuple[np.ndarray, Floats]:
    """The rows that a person decides on, and 1 for each that they keep."""
    random = np.random.default_rng(seed)
    share = 0.15 if way == "lopsided" else random.uniform(0.25, 0.5)
    places = rankdata(merits) / len(merits)
    keeps = taste > np.quantile(taste, share)
    order = np.argsort(np.abs(places - share) + random.uniform(0, 0.15, len(places)))
    if way == "random":
        order = random.permutation(order)
    if way == "overrulings":
        order = order[(keeps != (places > share))[order]]
    if way == "lopsided":
        order = np.concatenate([order[~keeps[order]][:10], order[keeps[order]]])
    return order[:DECISIONS], keeps[order[:DECISIONS]].astype(float)


def change(base: Model, case: Case, way: str, seed: int) -> float:
    _, stacks, taste = case
    sign = 1 if base.higher_is_better else -1
    merits = sign * base.predict(stacks)
    rows, keeps = decide(way, merits, taste, seed)
    rest = np.setdiff1d(np.arange(len(taste)), rows)
    ordered = [stack[np.concatenate([rows, rest])] for stack in stacks]
    fit, _ = fit_correction(base, base.views, ordered, keeps, np.arange(len(rows)))
    after = sign * fit.predict(base.views, [stack[rest] for stack in stacks])
    return rank_correlation(after, taste[rest]) - rank_correlation(merits[rest], taste[rest])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--base", default="default", choices=["default", "deep"])
    parser.add_argument("--seeds", type=int, default=6)
    given = parser.parse_args()
    base = bundled_model(given.base)
    seeds = range(first := 0 if given.tuning else 100, first + given.seeds)
    print(f"{'mean (worst)':22}{'base':>6}", *(f"{way:>15}" for way in WAYS))
    for case in cases(base, given.tuning):
        with threadpool_limits(1):
            changes = [[change(base, case, way, seed) for seed in seeds] for way in WAYS]
        cells = (f"{np.mean(each):+8.2f} ({min(each):+.2f})" for each in changes)
        print(f"{case[0]:22}{rank_correlation(base.predict(case[1]), case[2]):6.2f}", *cells)


if __name__ == "__main__":
    main()
