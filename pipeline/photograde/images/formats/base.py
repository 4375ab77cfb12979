"""What each format's reader hands back, and what the readers share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from PIL import Image, ImageFile

from photograde.errors import ImageError, Status
from photograde.images.forms import Raster
from photograde.images.picture import Pixels

_OUT_OF_MEMORY = -9


class FullSize(Protocol):
    """Decodes again, without reducing."""

    def whole(self) -> Raster: ...

    def strip(self, place: float, rows: int) -> Pixels:
        """Grey rows from about this share of the way down, fit only for judging their texture."""


@dataclass(frozen=True)
class StoredPixels:
    """Pixels as the file holds them: not yet turned, and in their own colour space.

    `native` is the full size, which is larger than `image` if the decoder has reduced it.
    """

    image: Raster
    native: tuple[int, int]
    orientation: int = 1
    profile: bytes | None = None
    # Given if `image` is reduced.
    full_size: FullSize | None = None
    # The photo's own size, if these pixels are only a smaller rendering of it.
    stands_for: tuple[int, int] | None = None
    note: str | None = None


def truncated() -> ImageError:
    return ImageError(Status.TRUNCATED, "the file ends before the picture does")


def corrupt(cause: str) -> ImageError:
    return ImageError(Status.CORRUPT, f"cannot be decoded: {cause}")


def unsupported(what: str) -> ImageError:
    return ImageError(Status.UNSUPPORTED, f"{what} is not decoded; export it as JPEG or PNG")


@contextmanager
def blaming_a_cut(is_cut: Callable[[], bool]) -> Iterator[None]:
    """Many decoders fail in the same way on a short file as on a damaged one."""
    try:
        yield
    except Exception as error:
        is_verdict = isinstance(error, ImageError) and error.status is not Status.CORRUPT
        if not is_verdict and not isinstance(error, MemoryError | ImportError) and is_cut():
            raise truncated() from None
        raise


def load_strictly(file: ImageFile.ImageFile) -> Image.Image:
    """`file.load()`, except that neither LOAD_TRUNCATED_IMAGES nor MAX_IMAGE_PIXELS has a say.

    Both belong to the caller's program, and other threads may be relying on them.
    """
    file.im = Image.new(file.mode, file.size, None).im
    if file.tile and file.tile[0][0] == "libtiff":
        file.load()
        return file
    if file.format == "GIF" and "transparency" in file.info:
        # What the first frame does not cover is transparent.
        file.im = Image.new(file.mode, file.size, file.info["transparency"]).im
    if file.format == "PNG":
        file.load_prepare()
        # Its reader looks whether these were ever written.
        file.im.paste(0, (0, max(0, file.height - 2), *file.size))
    for codec, extents, offset, arguments in file.tile:
        assert file.fp is not None
        file.fp.seek(offset)
        decoder = Image._getdecoder(file.mode, codec, arguments, file.decoderconfig)
        try:
            decoder.setimage(file.im, extents)
            _feed(decoder, file)
        finally:
            decoder.cleanup()
    file.tile = []
    Image.Image.load(file)  # Attaches the palette.
    return file


def _feed(decoder: Any, file: ImageFile.ImageFile) -> None:
    assert file.fp is not None
    if decoder.pulls_fd:
        decoder.setfd(file.fp)
        _, error = decoder.decode(b"")
    else:
        read = getattr(file, "load_read", file.fp.read)
        pending, used = b"", 0
        while used >= 0:
            if not (block := read(ImageFile.MAXBLOCK)):
                raise truncated()
            pending = pending[used:] + block
            used, error = decoder.decode(pending)
    check_decoded(error)


def check_decoded(code: int) -> None:
    """Raises for the error code of one of Pillow's decoders."""
    if code == _OUT_OF_MEMORY:
        raise MemoryError
    if code < 0:
        raise corrupt("the picture's data is damaged")
