"""Everything about one photo: its scores, its flags, and a picture of where the damage is."""

import io
from functools import cache
from typing import Any

from photograde.errors import ImageError, PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.images.decoder import decode
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.flags.thresholds import FLAGS, FLAGS_VIEW, Thresholds
from photograde.models.library import bundled_model, bundled_names
from photograde.models.scorer import Scorer
from photograde.single.evidence_map import draw_evidence

# The highest score to which each verdict applies.
_VERDICTS = {25: "bad", 45: "poor", 60: "fair", 75: "good", 100: "excellent"}
_FORMATS = {"png": "PNG", "jpg": "JPEG", "jpeg": "JPEG", "webp": "WEBP"}


def inspect_photo(
    image: Place, out: Place | None, thresholds: Thresholds, options: Options | None
) -> dict[str, Any]:
    file = Location.parse(image, options)
    drawing = None if out is None else Location.parse(out, options)
    if drawing == file:
        raise PhotogradeError(f"--out would overwrite the photo, {file}. Give another name.")
    if drawing and drawing.suffix not in _FORMATS:
        raise PhotogradeError(f"Cannot tell the format of {drawing}. End it in .png or .jpg.")
    scorer = Scorer.of(bundled_model("default"), thresholds=thresholds)
    with explained("read", file):
        data = file.read()
    picture_at = cache(lambda size: decode(data, size))
    stack_of = cache(lambda view: view.measure(picture_at(view.size))[None])
    try:
        row = {k: v[0].item() for k, v in scorer.columns(list(map(stack_of, scorer.views))).items()}
    except ImageError as error:
        raise PhotogradeError(f"{file} cannot be scored. It is {error}.") from None

    models = []
    for model in map(bundled_model, bundled_names()):
        try:
            score, detail = model.predict(list(map(stack_of, model.views)))[0].item(), None
        except PhotogradeError as error:
            score, detail = None, str(error)
        models.append(
            {"name": model.name, "score": score, "direction": model.direction, "detail": detail}
        )
    picture = picture_at(VIEWING_SIZE)
    verdict = next(word for top, word in _VERDICTS.items() if row["score"] <= top)
    flags = [name for name in row["flags"].split(",") if name]
    if drawing:
        buffer = io.BytesIO()
        caption = f"{row['score']:.0f} of 100: {verdict}"
        sheet = draw_evidence(picture, stack_of(FLAGS_VIEW), caption, flags)
        sheet.save(buffer, _FORMATS[drawing.suffix])
        with explained("write", drawing):
            drawing.write(buffer.getvalue())
    return {
        "path": file.url,
        "width": picture.width,
        "height": picture.height,
        "score": row["score"],
        "direction": scorer.model.direction,
        "verdict": verdict,
        "flags": flags,
        "strengths": {name: row[name] for name in FLAGS},
        "models": models,
        "out": drawing and drawing.url,
    }
