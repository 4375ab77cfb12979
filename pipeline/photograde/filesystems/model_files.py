"""Finds the model that a user names."""

import os

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.models.files.archive import from_bytes, to_bytes
from photograde.models.library import bundled_model, bundled_names
from photograde.models.model import Model


def open_model(name: Place, options: Options | None = None) -> Model:
    """A bundled model by its name, or a model file by its path or URL."""
    if isinstance(name, str) and name in bundled_names():
        return bundled_model(name)
    file = Location.parse(name, options)
    with explained("read the model", file):
        try:
            return from_bytes(file.read(), file.url)
        except FileNotFoundError:
            raise PhotogradeError(
                f"There is no model {os.fspath(name)!r}. Give a model file, or one of: "
                f"{', '.join(bundled_names())}."
            ) from None


def save_model(model: Model, file: Location) -> None:
    with explained("write", file):
        file.write(to_bytes(model))
