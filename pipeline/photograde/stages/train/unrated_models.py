"""Makes models without ratings: from published files, or from a folder of good photos."""

import os
from typing import Any

from photograde.engine.run import run_for
from photograde.errors import PhotogradeError
from photograde.features.view import choose_views
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Place
from photograde.filesystems.model_files import save_model
from photograde.models.files.conversions import niqe_model, read_published
from photograde.models.predictors.niqe import fit_niqe
from photograde.options.calls import NiqeOptions
from photograde.stages.extract import update_store
from photograde.stages.score import chunks_of
from photograde.tables.writer import check_writable


def import_model(
    first: Place, second: Place, out: Place, *, features: str, higher_is_better: bool
) -> dict[str, Any]:
    file = Location.parse(out)
    check_writable(file)
    inputs = [Location.parse(each) for each in (first, second)]
    if len({file, *inputs}) < 3:
        raise PhotogradeError("Give two different files to read, and a third name for --out.")
    texts = {}
    for each in inputs:
        with explained("read", each):
            name = each.url if each.name in texts else each.name
            texts[name] = each.read().decode("utf-8-sig", "replace")
    views = choose_views(features, "native")
    model = read_published(os.path.splitext(file.name)[0], texts, views, higher_is_better)
    save_model(model, file)
    return model.describe() | {"out": file.url}


def fit_niqe_model(options: NiqeOptions) -> dict[str, Any]:
    file = Location.parse(options.out, options.storage_options)
    check_writable(file)
    views = choose_views("niqe_pristine", options.size)
    with run_for(options) as run:
        summary, photos, _ = update_store(run, views)
        niqe = fit_niqe(chunk.read(views)[0] for chunk in chunks_of(run, photos, views))
    trained_on = {"data": run.source.location.name, "photos": summary.statuses["ok"]}
    model = niqe_model(os.path.splitext(file.name)[0], niqe, views[0].size, trained_on)
    save_model(model, file)
    return model.describe() | {"out": file.url, "statuses": summary.statuses}
