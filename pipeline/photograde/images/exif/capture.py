"""A file's bytes to the camera, its settings and the time. What is absent or damaged is None."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

from photograde.images.decoder import is_raw
from photograde.images.exif.blocks import blocks_in
from photograde.images.exif.fields import Value, fields_in, libraw_fields

_T = TypeVar("_T")
_MOST_TEXT = 200
# The largest that the usual tag can hold. It stands for any higher speed too.
_ISO_CEILING = 65535
_OTHER_SPEEDS = ("RecommendedExposureIndex", "ISOSpeed", "StandardOutputSensitivity")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:/(\d+))?")
_TIME = re.compile(
    r"(1[89]\d\d|2[01]\d\d)\D? ?(\d\d?)\D? ?(\d\d?)[ T:_]+(\d\d?)[:.-] ?(\d\d?)(?:[:.-] ?(\d\d?))?"
    r"(?:\.(\d+))?(.*)"
)
_OFFSET = re.compile(r"Z|([+-])([01]\d):?([0-5]\d)")


class Capture(NamedTuple):
    camera: str | None = None
    lens: str | None = None
    iso: int | None = None
    # In seconds.
    exposure: float | None = None
    aperture: float | None = None
    focal_length: float | None = None
    software: str | None = None
    has_location: bool | None = None
    # By the camera's clock, with any fraction of a second, and that clock's lead over UTC.
    taken: datetime | None = None
    utc_offset: timedelta | None = None


def read_capture(data: bytes) -> Capture:
    """Never raises. Of a JPEG, and of most raw files, the first part will do."""
    found: dict[str, list[Value]] = defaultdict(list)
    is_whole = _gather(data, found)
    if not found:
        return Capture(has_location=False if is_whole else None)

    def first(read: Callable[[Value], _T | None], *names: str) -> _T | None:
        for name in names:
            for value in found.get(name, ()):
                if result := read(value):
                    return result
        return None

    iso = first(_positive, "ISOSpeedRatings", "MakersISO")
    if iso in (None, _ISO_CEILING):
        iso = first(_positive, *_OTHER_SPEEDS) or iso
    taken = offset = None
    for moment in ("Original", "Digitized"):
        if not taken and (stated := first(_time_parts, f"DateTime{moment}")):
            taken, fraction, zone = stated
            fraction = fraction or first(_text, f"SubsecTime{moment}") or ""
            if re.fullmatch("[0-9]+", fraction):
                taken = taken.replace(microsecond=int(fraction[:6].ljust(6, "0")))
            offset = _offset(zone or first(_text, f"OffsetTime{moment}") or "")
    # Without a fix, cameras write zeros.
    is_placed = any(first(_positive, name) for name in ("GPSLatitude", "GPSLongitude"))
    return Capture(
        camera=_camera(first(_text, "Make"), first(_text, "Model")),
        lens=first(_lens_name, "LensModel") or first(_lens_range, "LensSpecification"),
        iso=round(iso or 0) or None,
        exposure=first(_positive, "ExposureTime") or first(_apex(-1), "ShutterSpeedValue"),
        aperture=first(_positive, "FNumber") or first(_apex(0.5), "ApertureValue"),
        focal_length=first(_positive, "FocalLength"),
        software=first(_text, "Software"),
        has_location=is_placed or (False if is_whole else None),
        taken=taken,
        utc_offset=offset,
    )


def _gather(data: bytes, found: dict[str, list[Value]]) -> bool:
    """Returns whether every block could be read. Libraries raise every type of error."""
    is_whole = True
    try:
        for kind, block in blocks_in(data):
            try:
                for name, value in fields_in(kind, block, found) if block else ():
                    if any(value):
                        found[name].append(value)
            except Exception:
                is_whole = False
    except Exception:
        is_whole = False
    with suppress(Exception):
        is_told = data.startswith(b"\xff\xd8") or {"LensModel", "ISOSpeedRatings"} <= found.keys()
        if not is_told and is_raw(data, ""):
            for name, value in libraw_fields(data):
                found[name].append(value)
    return is_whole


def _text(value: Value) -> str | None:
    if not isinstance(value, bytes):
        return None
    # What follows a NUL is whatever was in the camera's memory.
    value = value.partition(b"\0")[0].rstrip(b"\xff")
    try:
        text = value.decode()
    except UnicodeDecodeError:
        text = value.decode("cp1252", "replace")
    text = text.strip()[:_MOST_TEXT]
    if not text.isprintable():
        text = "".join(each if each.isprintable() else " " for each in text)
    return text.strip() or None


def _numbers(value: Value) -> Iterator[float]:
    if isinstance(value, list):
        return iter(value)
    written = _NUMBER.findall(_text(value) or "")
    return (float(above) / (float(below or 1) or float("inf")) for above, below in written)


def _positive(value: Value) -> float | None:
    """The largest whole numbers stand for unknown. Seven digits hide a float's noise."""
    return next((float(f"{each:.7g}") for each in _numbers(value) if 0 < each < 2**24), None)


def _apex(stops: float) -> Callable[[Value], float | None]:
    """For a logarithm. Zero is written for unknown far more often than for 1 s or f/1."""
    return lambda value: next(
        (float(f"{2 ** (stops * each):.3g}") for each in _numbers(value) if 0 < abs(each) < 20),
        None,
    )


def _camera(make: str | None, model: str | None) -> str | None:
    if not make or not model:
        return make or model
    of_make, of_model = (re.findall(r"[^\W\d_]+", each.lower()) or [each] for each in (make, model))
    is_repeated = of_make[0] in of_model or of_model[0] in of_make or model.startswith(make)
    return model if is_repeated else f"{make} {model}"


def _lens_name(value: Value) -> str | None:
    """A lens without contacts gets dashes or zeros for a name."""
    text = _text(value)
    return text if text and text.strip("-0. mf/F") else None


def _lens_range(value: Value) -> str | None:
    """As exiftool writes it: 18-55mm f/3.5-5.6."""
    numbers = [f"{each:.4g}" if 0 < each < 2**16 else "" for each in _numbers(value)]
    lengths, stops = ("-".join(filter(None, dict.fromkeys(numbers[i : i + 2]))) for i in (0, 2))
    return f"{lengths}mm" + (stops and f" f/{stops}") if lengths else None


def _time_parts(value: Value) -> tuple[datetime, str | None, str] | None:
    """The time, and its fraction of a second and its zone as written."""
    if match := _TIME.match(_text(value) or ""):
        year, month, day, hour, minute, second = (int(each or 0) for each in match.groups()[:6])
        with suppress(ValueError):
            # Some phones write the hour after midnight as 24.
            time = datetime(year, month, day, 0 if hour == 24 else hour, minute, second)
            return time, match[7], match[8].strip()
    return None


def _offset(zone: str) -> timedelta | None:
    if not (match := _OFFSET.match(zone)):
        return None
    sign, hours, minutes = match.groups("0")
    return timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1)
