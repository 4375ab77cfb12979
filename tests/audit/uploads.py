from photograde.images import damage
from tests.support.photos import crop, encode


def _piece(index):
    """Of the sharpest sample, and large enough not to look blurry at the viewing size."""
    return crop(4 + 6 * index, 260)


def sharp(count, start=0, folder=""):
    indices = range(start, start + count)
    return {f"{folder}p{i:03d}.jpg": encode(_piece(i), quality=92) for i in indices}


def blurred(count, start=0, folder=""):
    indices = range(start, start + count)
    return {f"{folder}b{i:03d}.jpg": encode(damage.blur(_piece(i), 3), quality=92) for i in indices}


def by_name(summary):
    return {rule["name"]: rule for rule in summary.rules}
