"""Runs every feature set once, so that its kernels are on disk before the first real photo."""

import photograde
from photograde.features import NAMES, SKETCH_NAME
from photograde.features.view import View
from photograde.images.samples import sample_photos
from photograde.jit.switch import compile_ahead
from photograde.single.scores import measure_views


def main() -> None:
    # `deep` is a network: it has no kernels, and its weights are not in the image.
    views = [View.of(name, None) for name in (*NAMES, SKETCH_NAME) if name != "deep"]
    colour = sample_photos()["astronaut"]
    # Grey photos and dim ones take paths of their own.
    for pixels in (colour, colour[..., 1].copy(), colour // 2):
        measure_views(pixels, views)
        photograde.score(pixels)
        photograde.score(pixels, "default-1")
        # Only a photo that is not at the viewing size is resampled.
        photograde.score(pixels[:300])
    # Such as those that only a file or a large photo needs.
    compile_ahead()


if __name__ == "__main__":
    main()
