"""Decodes a large photo only once there is room for it."""

from collections.abc import Callable
from dataclasses import dataclass

from photograde.engine.decoders.memory_budget import ORDINARY_BYTES, give_back, reserved
from photograde.engine.decoders.memory_limits import MemoryLimit
from photograde.features.view import View
from photograde.images.borders import border_widths
from photograde.images.decoding_memory import decoding_need
from photograde.images.picture import Picture
from photograde.measuring.measurement import Decoder, Specimen

MEMORY_CURE = "Give the workers more memory, or lower --max-pixels"
# For each pixel at viewing size, beyond the picture itself.
_FEATURE_BYTES = 4
# For what does not grow with the picture.
_WORKING_BYTES = 24 * 10**6


def memory_needs(photo: Specimen, views: list[View]) -> tuple[int, int]:
    """For views of one size: the bytes to measure it, without a border and with one."""
    need = decoding_need(photo.data, views[0].size, photo.limits, photo.entry.path)
    features = _WORKING_BYTES + _FEATURE_BYTES * need.viewed_pixels
    unframes = any(view.features.unframed for view in views)
    return need.plain + features, (need.framed if unframes else need.plain) + features


@dataclass(frozen=True)
class BudgetedDecoder(Decoder):
    out_of_memory: str = f"memory ran out. {MEMORY_CURE}"
    memory: tuple[MemoryLimit, ...] = ()

    def lend(self, photo: Specimen, views: list[View], use: Callable[[Picture], None]) -> None:
        """A wait for memory is not watched, so it is never a hang."""
        with self.watched():
            plain, framed = memory_needs(photo, views)

        def attempt(need: int) -> bool:
            picture = self.picture(photo, views[0].size)
            needs_more = framed > max(need, ORDINARY_BYTES) and any(border_widths(picture.pixels))
            if needs_more and self.memory:
                return False
            use(picture)
            if needs_more:
                give_back()
            return True

        # Few photos have a border, and claiming room for one would hold up or refuse the others.
        for need in (plain, framed):
            with reserved(need, self.memory):
                if attempt(need):
                    return
