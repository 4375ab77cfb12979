"""The model file: a zip of `model.json` and plain NumPy arrays. Nothing in it is executed."""

import dataclasses
import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from photograde.errors import PhotogradeError
from photograde.features import feature_set, versions_of
from photograde.features.view import View
from photograde.models.graded import Graded, Penalised
from photograde.models.model import Direct, Model, direction_name
from photograde.models.network import Network
from photograde.models.niqe import Niqe
from photograde.models.svr import Svr
from photograde.models.two_stage import Classifier, TwoStage

FORMAT = "photograde-model"
FORMAT_VERSION = 1
_HEADER = "model.json"
_KINDS: dict[str, type] = {
    "svr": Svr,
    "direct": Direct,
    "graded": Graded,
    "penalised": Penalised,
    "network": Network,
    "niqe": Niqe,
    "classifier": Classifier,
    "two_stage": TwoStage,
}


def to_bytes(model: Model) -> bytes:
    members: dict[str, bytes] = {}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "name": model.name,
        "features": [dataclasses.asdict(view) for view in model.views],
        "direction": model.direction,
        "score_range": model.score_range,
        "trained_on": model.trained_on,
        "seen": _pack(model.seen, "seen", members),
        "predictor": _pack(model.predictor, "predictor", members),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in {_HEADER: json.dumps(header, indent=1).encode(), **members}.items():
            # ZipInfo's fixed date makes equal models equal files.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def from_bytes(data: bytes, origin: str) -> Model:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format_version"] > FORMAT_VERSION:
                raise PhotogradeError(
                    f"The model {origin} has format {header['format_version']}, and this "
                    f"photograde reads up to {FORMAT_VERSION}. Upgrade photograde."
                )
            model = Model(
                name=header["name"],
                views=tuple(View(**view) for view in header["features"]),
                predictor=_unpack(header["predictor"], archive),
                higher_is_better=header["direction"] == direction_name(True),
                score_range=tuple(header["score_range"]),
                trained_on=header["trained_on"],
                seen=_unpack(header.get("seen"), archive),
            )
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError) as error:
        raise PhotogradeError(
            f"{origin} is not a photograde model, or is damaged ({error}). "
            "Give a file that `photograde train` wrote."
        ) from None
    for view in model.views:
        if view.version not in versions_of(view.name):
            current = feature_set(view.name).version
            raise PhotogradeError(
                f"The model {origin} was trained on version {view.version} of the {view.name} "
                f"features, and this photograde computes version {current}. Train it again."
            )
    return model


def _pack(value: Any, name: str, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
        return {"array": f"{name}.npy"}
    if isinstance(value, tuple):
        return [_pack(item, f"{name}.{index}", members) for index, item in enumerate(value)]
    if dataclasses.is_dataclass(value):
        kind = next(kind for kind, known in _KINDS.items() if type(value) is known)
        parts = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        return {"kind": kind} | {
            key: _pack(part, f"{name}.{key}", members) for key, part in parts.items()
        }
    return value


def _unpack(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_unpack(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.load(io.BytesIO(archive.read(value["array"])), allow_pickle=False)
    parts = {key: _unpack(part, archive) for key, part in value.items() if key != "kind"}
    return _KINDS[value["kind"]](**parts)
