"""The models that ship with the package. `NAME-2.npz` is what `NAME.npz` was in edition 2."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from photograde.models.files.archive import from_bytes
from photograde.models.model import NEWEST_EDITION, Model

FOLDER = Path(__file__).with_name("bundled")


def bundled_names() -> list[str]:
    return sorted((path.stem for path in FOLDER.glob("*.npz")), key=lambda n: (n != "default", n))


def is_earlier(name: str) -> bool:
    return name.rpartition("-")[2].isdecimal() and name in bundled_names()


def released_as(name: str) -> tuple[str, int]:
    """The name that a bundled model had while it was the newest, and its edition."""
    stem, _, edition = name.rpartition("-")
    return (stem, int(edition)) if is_earlier(name) else (name, NEWEST_EDITION)


@cache
def bundled_model(name: str) -> Model:
    model = from_bytes((FOLDER / f"{name}.npz").read_bytes(), name)
    stem, edition = released_as(name)
    return replace(model, name=model.name if stem == name else name, flags_edition=edition)


@cache
def name_in_edition(name: str, edition: int) -> str:
    """Of a bundled model or detector. One that an edition left alone needs no copy."""
    kept = (f"{name}-{each}" for each in range(edition, NEWEST_EDITION))
    return next((each for each in kept if (FOLDER / f"{each}.npz").exists()), name)


def is_bundled(model: Model) -> bool:
    return model.name in bundled_names() and model.predictor is bundled_model(model.name).predictor


def editions_of(model: Model) -> Iterator[Model]:
    """The model, and then what asking for it gave in each earlier edition, newest first."""
    yield model
    for edition in range(model.flags_edition - 1, 0, -1):
        then = bundled_model(name_in_edition(model.name, edition)) if is_bundled(model) else model
        yield replace(then, flags_edition=edition)
