"""Everything about one photo: its scores, its flags, and a picture of where the damage is."""

import io
from collections.abc import Callable
from functools import cache
from typing import Any

from photograde.errors import ImageError, PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.images.inputs import load
from photograde.images.limits import DEFAULT_LIMITS
from photograde.images.sizes import VIEWING_SIZE
from photograde.measuring.measurement import Decoder
from photograde.models.bands import BANDS, has_bands, stars_for
from photograde.models.flags.thresholds import FLAGS, FLAGS_VIEW, Thresholds
from photograde.models.library import bundled_model, bundled_names
from photograde.models.model import Model
from photograde.models.scorer import Scorer
from photograde.single.evidence_map import draw_evidence
from photograde.single.files import output_for, read_photo
from photograde.single.scores import measure_views

_FORMATS = {"png": "PNG", "jpg": "JPEG", "jpeg": "JPEG", "webp": "WEBP"}


def inspect_photo(
    image: Place, out: Place | None, model: Place, thresholds: Thresholds, options: Options | None
) -> dict[str, Any]:
    file = Location.parse(image, options)
    drawing = None if out is None else output_for(file, out, options)
    if drawing and drawing.suffix not in _FORMATS:
        raise PhotogradeError(f"Cannot tell the format of {drawing}. End it in .png or .jpg.")
    chosen = open_model(model, options)
    scorer = Scorer.of(chosen, thresholds=thresholds, needed=FLAGS)
    # The models share pictures and stacks, and one that fails leaves the others their say.
    decoder = Decoder(cache(load))
    stack_of = cache(lambda view: measure_views(photo, [view], decoder)[0][None])
    try:
        photo = read_photo(image, options)
        row = {k: v[0].item() for k, v in scorer.columns(list(map(stack_of, scorer.views))).items()}
    except ImageError as error:
        raise PhotogradeError(f"{file} cannot be scored. It is {error}.") from None

    bundled = list(map(bundled_model, bundled_names()))
    is_bundled = model in bundled_names()
    models = [_opinion(each, stack_of) for each in (bundled if is_bundled else [chosen, *bundled])]
    picture = decoder.load(photo, VIEWING_SIZE, DEFAULT_LIMITS)
    verdict = BANDS[stars_for(row["score"]) - 1] if has_bands(model, chosen) else None
    flags = [name for name in row["flags"].split(",") if name]
    if drawing:
        buffer = io.BytesIO()
        if verdict:
            caption = f"{row['score']:.0f} of 100: {verdict}"
        else:
            caption = f"{chosen.name}: {row['score']:.3g}, {chosen.direction.replace('_', ' ')}"
        sheet = draw_evidence(picture, stack_of(FLAGS_VIEW), caption, flags, scorer.edition.number)
        sheet.save(buffer, _FORMATS[drawing.suffix])
        with explained("write", drawing):
            drawing.write(buffer.getvalue())
    return {
        "path": file.url,
        "width": picture.width,
        "height": picture.height,
        "score": row["score"],
        "model": chosen.name,
        "direction": chosen.direction,
        "verdict": verdict,
        "flags": flags,
        "strengths": {name: row[name] for name in FLAGS},
        "models": models,
        "out": drawing and drawing.url,
    }


def _opinion(model: Model, stack_of: Callable[[View], Stack]) -> dict[str, Any]:
    try:
        score, detail = model.predict(list(map(stack_of, model.views)))[0].item(), None
    except PhotogradeError as error:
        score, detail = None, str(error)
    return {"name": model.name, "score": score, "direction": model.direction, "detail": detail}
