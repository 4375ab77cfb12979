import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ImageFile

from photograde.errors import PASSING_STATUSES, Status
from photograde.images.formats.jpeg_layout import _end_of_scan
from photograde.images.limits import Limits
from tests.images.files import FORMATS, PHOTO, distance, pixels_of, saved, status_of
from tests.support.photos import encode

JPEGS = [name for name in FORMATS if name.startswith("jpeg")]
END = b"\xff\xd9"
LIMITS = Limits(max_pixels=1_000_000)


@pytest.fixture(params=[False, True], ids=["strict", "lenient"])
def _either_setting(request, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", request.param)


@pytest.mark.usefixtures("_either_setting")
@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_in_its_first_frame_is_truncated(name):
    data = saved(name)
    for share in (0.02, 0.1, 0.2, 0.4):
        assert status_of(data[: int(share * len(data))]) == "truncated"


@pytest.mark.slow
@pytest.mark.parametrize("name", JPEGS)
@pytest.mark.parametrize("tail", [b"", END, bytes(50_000), bytes(50_000) + END], ids=range(4))
def test_a_cut_jpeg_is_truncated_whatever_was_appended(name, tail):
    data = saved(name)
    scans = [match.start() for match in re.finditer(b"\xff\xda", data)]
    for length in [*range(scans[0] + 20, len(data) - 30, 97), *scans]:
        assert status_of(data[:length] + tail) == "truncated", length


@pytest.mark.parametrize("name", JPEGS)
def test_a_whole_jpeg_is_ok_however_it_ends(name):
    data = saved(name)
    video = b"\0\0\0\x18ftypmp42" + np.random.default_rng(0).bytes(9000)
    for tail in (b"", b"\xff", bytes(999), bytes(999) + END, END + video, END + data[:999]):
        assert distance(pixels_of(data[:-2] + tail), pixels_of(data)) == 0


@pytest.mark.parametrize("progressive", [False, True])
def test_a_flat_area_that_is_coded_as_zeros_is_not_padding(progressive):
    for rows in range(600, 680, 8):
        tall = np.pad(PHOTO, [(0, rows), (0, 0), (0, 0)])
        assert status_of(encode(tall, optimize=True, progressive=progressive)) == "ok"


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=40)
@given(
    keep=st.just(1.0) | st.floats(0, 1),
    flips=st.lists(st.tuples(st.integers(-200, 400) | st.integers(0, 10**5), st.integers(1, 255))),
)
def test_any_damage_gives_a_status(name, keep, flips):
    data = bytearray(saved(name))
    for place, mask in flips:
        data[place % len(data)] ^= mask
    status = status_of(bytes(data[: round(keep * len(data))]), LIMITS)
    assert status in set(Status) - set(PASSING_STATUSES)


_MEMORY = """
import io, numpy as np
from PIL import Image
from photograde.images.decoder import decode
from photograde.images.limits import Limits
from tests.images.files import FORMATS, saved, status_of

random = np.random.default_rng(0)
for name in FORMATS:
    for _ in range(40):
        data = np.frombuffer(saved(name), np.uint8).copy()
        data[random.integers(-150, 400, 3)] = random.integers(0, 256, 3)
        status_of(data[: random.integers(2 * len(data))].tobytes(), Limits(max_pixels=10**6))

# A panorama of 220 megapixels: one coded strip, repeated between restart markers.
strip = io.BytesIO()
Image.linear_gradient("L").rotate(90).resize((22000, 16)).convert("RGB").save(
    strip, "JPEG", restart_marker_rows=1
)
data = strip.getvalue().replace(b"\\x08\\x00\\x10\\x55\\xf0", b"\\x08\\x27\\x10\\x55\\xf0", 1)
start = data.index(b"\\xff\\xda") + 14
rows = b"".join(data[start:-2] + bytes([255, 0xD0 + row % 8]) for row in range(625))
picture = decode(data[:start] + rows[:-2] + data[-2:], 512)
assert (picture.width, picture.height) == (22000, 10000)
print(open("/proc/self/status").read())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_damaged_files_and_a_panorama_need_little_memory():
    root = Path(__file__).parents[2]
    output = subprocess.check_output([sys.executable, "-c", _MEMORY], cwd=root, text=True)
    assert int(re.search(r"VmHWM:\s*(\d+)", output)[1]) < 400 * 1024


@pytest.mark.parametrize("seed", range(20))
def test_the_end_of_a_scan_is_where_a_plain_search_finds_it(seed):
    random = np.random.default_rng(seed)
    odds = np.array([900, 90, 9, 0.03 * seed])
    pairs = random.choice([0x1234, 0xFF00, 0xFFD3, 0xFFD9], 3000, p=odds / odds.sum())
    data = np.frombuffer(bytes(seed) + pairs.astype(">u2").tobytes() + b"\xff\xff", np.uint8)
    codes = np.where(data[:-1] == 0xFF, data[1:], 0)
    end = min(np.flatnonzero(codes == 0xD9), default=len(data))
    assert _end_of_scan(data.tobytes(), 0) == (end, np.count_nonzero(codes[:end] == 0xD3))
