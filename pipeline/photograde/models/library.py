"""The models that ship with the package."""

from functools import cache
from pathlib import Path

from photograde.models.files.archive import from_bytes
from photograde.models.model import Model

FOLDER = Path(__file__).with_name("bundled")


def bundled_names() -> list[str]:
    return sorted((path.stem for path in FOLDER.glob("*.npz")), key=lambda n: (n != "default", n))


def forerunner(model: Model) -> Model | None:
    """What the first release shipped under a bundled model's name, if that was another model."""
    name = f"{model.name}-1"
    is_replaced = name in bundled_names() and model is bundled_model(model.name)
    return bundled_model(name) if is_replaced else None


@cache
def bundled_model(name: str) -> Model:
    return from_bytes((FOLDER / f"{name}.npz").read_bytes(), name)
