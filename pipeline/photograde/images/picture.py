"""Decoded pixels, in the one form that every feature set reads."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]


class Frame(NamedTuple):
    """A plain border: its width on each side, as a share of the whole picture."""

    left: float = 0
    top: float = 0
    right: float = 0
    bottom: float = 0
    # Whether it stands in for a part of the photo that was lost, and is no mere padding.
    is_gap: bool = False

    @property
    def share(self) -> float:
        """Of the area."""
        return 1 - (1 - self.left - self.right) * (1 - self.top - self.bottom)


NO_FRAME = Frame()


# How far down a picture its strips are taken.
STRIP_PLACES = (0.3, 0.6)


def strip_tops(height: int, rows: int) -> list[int]:
    return sorted({max(0, min(round(place * height), height - rows)) for place in STRIP_PLACES})


class Original(Protocol):
    """The way back from a picture to its file's own pixels."""

    def inside_frame(self, picture: "Picture") -> "Picture": ...

    def strips(self, rows: int) -> list[Pixels]: ...


@dataclass(frozen=True, eq=False)
class Picture:
    """An upright 8-bit sRGB picture.

    `pixels` is C-contiguous, read-only, and (rows, columns) for grey or (rows, columns, 3) for
    colour. `width` and `height` are those of the photo as displayed, before any resizing.

    Examples
    --------
    >>> import photograde
    >>> from skimage import data
    >>> picture = photograde.Picture.of(data.coffee())
    >>> picture.pixels.shape, picture.width
    ((400, 600, 3), 600)
    """

    pixels: Pixels
    width: int
    height: int
    # What was cut away from around it.
    frame: Frame = NO_FRAME
    original: Original | None = field(default=None, repr=False)
    # Which rendering was taken, of a file that allows several.
    note: str | None = None

    def __post_init__(self) -> None:
        # One array type means that each kernel is compiled once.
        pixels = np.ascontiguousarray(self.pixels).view()
        pixels.flags.writeable = False
        object.__setattr__(self, "pixels", pixels)

    @classmethod
    def of(cls, pixels: Pixels) -> "Picture":
        """Wrap pixels that were not resized."""
        return cls(pixels, width=pixels.shape[1], height=pixels.shape[0])

    def unframed(self) -> "Picture":
        """The photo inside any plain border, as if the file had held nothing else."""
        return self.original.inside_frame(self) if self.original else self
