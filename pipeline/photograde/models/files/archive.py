"""The model file: a zip of `model.json` and plain NumPy arrays. Nothing in it is executed."""

import dataclasses
import io
import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from photograde.errors import PhotogradeError
from photograde.features import feature_set, package_of, versions_of
from photograde.features.plugins import MissingSetError, what_to_install
from photograde.features.view import View
from photograde.models.files.soundness import check_model
from photograde.models.model import UNSTATED_EDITION, Direct, Model, direction_name
from photograde.models.predictors.corrected import Corrected, Traits
from photograde.models.predictors.grades import Graded, Penalised
from photograde.models.predictors.network import Network
from photograde.models.predictors.niqe import Niqe
from photograde.models.predictors.svr import Svr
from photograde.models.predictors.two_stage import Classifier, TwoStage

FORMAT = "photograde-model"
# Only a corrected model needs the second, so earlier releases read the rest.
FORMAT_VERSION = 2
_HEADER = "model.json"
# A file may unpack to this many bytes, plus this many times its own size.
_SPARE_BYTES, _MOST_GROWTH = 2**26, 100
_DIRECTIONS = {direction_name(each): each for each in (True, False)}
_KINDS: dict[str, type] = {
    "svr": Svr,
    "direct": Direct,
    "graded": Graded,
    "penalised": Penalised,
    "network": Network,
    "niqe": Niqe,
    "classifier": Classifier,
    "two_stage": TwoStage,
    "corrected": Corrected,
    "traits": Traits,
}


def to_bytes(model: Model) -> bytes:
    members: dict[str, bytes] = {}
    header = {
        "format": FORMAT,
        "format_version": 2 if isinstance(model.predictor, Corrected) else 1,
        "name": model.name,
        "features": [dataclasses.asdict(view) for view in model.views],
        "direction": model.direction,
        "score_range": model.score_range,
        "trained_on": model.trained_on,
        "seen": _pack(model.seen, "seen", members),
        "predictor": _pack(model.predictor, "predictor", members),
    }
    if plugins := {view.name: each for view in model.views if (each := package_of(view.name))}:
        header["plugins"] = plugins
    if model.flags_edition != UNSTATED_EDITION:
        header["flags_edition"] = model.flags_edition
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in {_HEADER: json.dumps(header, indent=1).encode(), **members}.items():
            # ZipInfo's fixed date makes equal models equal files.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def from_bytes(data: bytes, origin: str) -> Model:
    with _blaming_the_file(origin), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = _Members(archive, _SPARE_BYTES + _MOST_GROWTH * len(data))
        header = json.loads(members.read(_HEADER))
        if header["format_version"] > FORMAT_VERSION:
            raise PhotogradeError(
                f"The model {origin} has format {header['format_version']}, and this "
                f"photograde reads up to {FORMAT_VERSION}. Upgrade photograde."
            )
        model = Model(
            name=header["name"],
            views=tuple(View(**view) for view in header["features"]),
            predictor=_unpack(header["predictor"], members),
            higher_is_better=_DIRECTIONS[header["direction"]],
            score_range=tuple(header["score_range"]),
            trained_on=header["trained_on"],
            seen=_unpack(header.get("seen"), members),
            flags_edition=header.get("flags_edition", UNSTATED_EDITION),
        )
        _check_versions(model, origin, header.get("plugins", {}))
        check_model(model)
    return model


@contextmanager
def _blaming_the_file(origin: str) -> Iterator[None]:
    """zipfile, json and NumPy raise nearly every type of error on damaged input."""
    try:
        yield
    except (PhotogradeError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise PhotogradeError(
            f"{origin} is not a photograde model, or is damaged ({error}). "
            "Give a file that `photograde train` wrote."
        ) from None


def _check_versions(model: Model, origin: str, plugins: dict[str, Any]) -> None:
    for view in model.views:
        try:
            known = versions_of(view.name)
        except MissingSetError:
            if view.name not in plugins:
                raise
            raise PhotogradeError(
                f"The model {origin} reads the feature set {view.name!r}, which is a plugin's. "
                f"{what_to_install(view.name, plugins[view.name])}."
            ) from None
        if view.version not in known:
            current, package = feature_set(view.name).version, package_of(view.name) or "photograde"
            raise PhotogradeError(
                f"The model {origin} was trained on version {view.version} of the {view.name} "
                f"features, and this {package} computes version {current}. Train it again."
            )


@dataclasses.dataclass
class _Members:
    """Reads the zip's members, and takes no size that the file states on trust."""

    archive: zipfile.ZipFile
    bytes_left: int

    def read(self, name: str) -> bytes:
        info = self.archive.getinfo(name)
        self.bytes_left -= info.file_size
        # zipfile cannot bound what the other methods unpack to.
        is_bounded = info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if self.bytes_left < 0 or not is_bounded:
            raise ValueError(f"{name} is too large, or is compressed in an unknown way")
        with self.archive.open(info) as member:
            return member.read(info.file_size)

    def array(self, name: str) -> NDArray[Any]:
        stream = io.BytesIO(data := self.read(name))
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
            raise ValueError(f"{name} does not hold an array of the shape that it states")
        return npy.read_array(io.BytesIO(data), allow_pickle=False)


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


def _unpack(value: Any, members: _Members) -> Any:
    if isinstance(value, list):
        return tuple(_unpack(item, members) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return members.array(value["array"])
    parts = {key: _unpack(part, members) for key, part in value.items() if key != "kind"}
    return _KINDS[value["kind"]](**parts)
