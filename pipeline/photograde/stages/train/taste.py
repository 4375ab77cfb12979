"""Makes a model that is a base model, corrected by a person's decisions or ratings."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from photograde.errors import PhotogradeError
from photograde.evaluation.agreement import agreement, rank_correlation
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.model_files import open_model
from photograde.models.flags.thresholds import FLAGS_VIEW
from photograde.models.learners.corrections import MOST_EXAMPLES, SETTINGS, fit_correction
from photograde.models.learners.regressions import check_groups
from photograde.models.model import Model
from photograde.models.predictors.corrected import Corrected
from photograde.options.calls import TrainOptions
from photograde.stages.train.examples import Rated

log = logging.getLogger("photograde")


def open_base(options: TrainOptions) -> Model:
    if options.features is not None or options.size is not None or options.two_stage:
        raise PhotogradeError(
            "With --base, or with decisions, the base model settles the features. Leave out "
            "--features, --size and --two-stage."
        )
    base = open_model(options.base or "default", options.storage_options)
    if not isinstance(old := base.predictor, Corrected):
        return base
    name = str(base.trained_on.get("base"))
    log.warning("%s is a correction of %s. The new one replaces it.", base.name, name)
    return replace(base, name=name, views=base.views[: old.base_views], predictor=old.base)


def views_to_correct(base: Model, stored_keys: Sequence[str]) -> tuple[View, ...]:
    """The papers' features know no colour or tone. Ours join them, unless that costs a new read."""
    is_stored = all(view.key in stored_keys for view in base.views)
    has_own = any(view.name == FLAGS_VIEW.name for view in base.views)
    if has_own or (is_stored and FLAGS_VIEW.key not in stored_keys):
        return base.views
    return (*base.views, FLAGS_VIEW)


def correct_model(name: str, data: str, base: Model, rated: Rated, stacks: list[Stack]) -> Model:
    """`stacks` has the rated photos first, and then any others of their corpus."""
    merits, groups = -rated.scores if rated.lower_is_better else rated.scores, rated.groups
    check_groups(groups)
    hashes = rated.hashes
    if len(merits) > MOST_EXAMPLES:
        log.warning("A correction learns from a sample of %s labels.", f"{MOST_EXAMPLES:,}")
        rows = np.random.default_rng(0).permutation(len(merits))[:MOST_EXAMPLES]
        stacks = [np.concatenate([stack[rows], stack[len(merits) :]]) for stack in stacks]
        merits, groups, hashes = merits[rows], groups[rows], hashes[rows]
    corrected, unseen = fit_correction(base, rated.views, stacks, merits, groups)
    before = base.predict([stack[: len(merits)] for stack in stacks[: len(base.views)]])
    sign = 1 if base.higher_is_better else -1
    return replace(
        base,
        name=name,
        views=rated.views,
        predictor=corrected,
        trained_on={
            "data": data,
            "photos": len(merits),
            "base": base.name,
            "base_srocc": rank_correlation(sign * before, merits),
            "cross_validation": agreement(sign * unseen, merits)._asdict(),
            "settings": asdict(SETTINGS) | {"strength": round(corrected.strength, 3)},
        },
        seen=hashes if base.seen is None else np.concatenate([hashes, base.seen]),
    )
