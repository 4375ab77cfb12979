"""Each test runs fresh processes on a copy of the package. Plain files stand in for folders that
cannot be written, since permission bits do not stop root."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import photograde

pytestmark = pytest.mark.slow

CALLEE = """
from photograde.jit import kernel

@kernel
def step(x):
    return x + {}
"""
CALLER = """
import numpy as np
from photograde.features.callee import step
from photograde.jit import kernel

@kernel
def run(x):
    return np.full(2, step(x))
"""
PREAMBLE = """
import logging, sys
logging.basicConfig(stream=sys.stdout, format="%(message)s")
logging.getLogger("photograde").setLevel(logging.INFO)
"""
FOUR_THREADS = """
from concurrent.futures import ThreadPoolExecutor
from photograde.features.caller import run
print(*{int(result[0]) for result in ThreadPoolExecutor(4).map(run, [10] * 4)})
"""
EVERY_SMALL_SIZE = """
import itertools, numpy as np
from photograde.features.brisque import compute
from photograde.images.picture import Picture
random = np.random.default_rng(0)
for size in itertools.product([*range(1, 10), 32, 33, 67], repeat=2):
    assert np.isfinite(compute(Picture.of(random.integers(256, size=(*size, 3), dtype="u1")))).all()
print("scipy.linalg" in sys.modules)
"""
DEFAULT_PATH = """
import numpy as np, photograde
from photograde.features.sketch import fingerprints
from photograde.images.lanczos import resample
from photograde.images.formats.jpeg_layout import _end_of_scan
from photograde.images.proof import known_file
from photograde.jit.tracing import traced
from photograde.jit.tracing.kernels import Bytes1
random = np.random.default_rng(0)
for n in range(120):
    shape = (*random.permutation([48 + n % 40, random.integers(48, 600)]), 3)[: 2 + n % 2]
    pixels = random.integers(256, size=shape, dtype="u1") // (1, 100, 1)[n % 3] * (1, 1, 255)[n % 3]
    photograde.measure(pixels, "photo", size="native")
    tiny = pixels[: 1 + n % 37, : 1 + n % 41].copy()
    fingerprints(photograde.Picture.of(tiny))
    resample(tiny, (1 + n % 43, 1 + n % 7), tiny.shape[1::-1])
    _end_of_scan(pixels.tobytes()[: 5 * n] + b"\\xff", n)
photograde.score(known_file("JPEG"))

@traced
def overrun(row: Bytes1) -> None:
    row[row.length] = 0

try:
    overrun(np.zeros(4, "u1"))
except IndexError:
    print("checked")
"""
AHEAD = """
import photograde.features.sketch
from photograde.jit.switch import compile_ahead
compile_ahead()
"""
SKETCH = """
import numpy as np, photograde
from photograde.features.sketch import fingerprints
print(fingerprints(photograde.Picture.of(np.full((40, 40), 7, "u1")))[1][0, 0])
"""
COMPILING = "Compiling for this machine. Later runs skip this."


class Install:
    def __init__(self, root):
        self.root, self.home, self.temp = root, root / "home", root / "temp"
        self.features = root / "photograde/features"
        self.private = self.temp / f"photograde-kernels-{os.geteuid()}"
        package = Path(photograde.__file__).parent
        shutil.copytree(package, root / "photograde", ignore=shutil.ignore_patterns("__pycache__"))
        (self.features / "callee.py").write_text(CALLEE.format(1))
        (self.features / "caller.py").write_text(CALLER)
        self.temp.mkdir()

    def block_package_and_home(self):
        (self.features / "__pycache__").touch()
        self.home.touch()

    def start(self, script=FOUR_THREADS, **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
        own = {"HOME": self.home, "TMPDIR": self.temp, "PYTHONPATH": self.root, **variables}
        return subprocess.Popen(
            [sys.executable, "-c", PREAMBLE + script],
            env=inherited | {name: str(value) for name, value in own.items()},
            cwd=self.root,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, script=FOUR_THREADS, **variables):
        return output_of(self.start(script, **variables))

    def kernels(self, folder=None):
        return list((folder or self.root).rglob("*.kernel"))


def output_of(process):
    output, _ = process.communicate()
    assert process.returncode == 0
    return output.splitlines()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_only_the_first_run_compiles_until_a_callee_changes(install):
    assert install.run() == [COMPILING, "11"]
    assert install.run() == ["11"]
    (install.features / "callee.py").write_text(CALLEE.format(20))
    assert install.run() == [COMPILING, "30"]
    assert len(install.kernels()) == 2


def test_processes_may_compile_at_once_and_over_damaged_files(install):
    processes = [install.start() for _ in range(3)]
    assert [output_of(process)[-1] for process in processes] == ["11"] * 3
    assert install.run() == ["11"]
    for path in install.kernels():
        path.write_bytes(path.read_bytes()[:-100])
    assert install.run() == [COMPILING, "11"]


def test_a_read_only_install_caches_at_home(install):
    (install.features / "__pycache__").touch()
    assert install.run() == [COMPILING, "11"]
    assert install.kernels(install.home)


def test_with_no_home_it_caches_in_a_private_temp_folder(install):
    install.block_package_and_home()
    assert install.run() == [COMPILING, "11"]
    assert install.run() == ["11"]
    assert install.kernels(install.private)
    assert install.private.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("fault", ["open to others", "a link", "a file"])
def test_with_no_private_folder_it_runs_uncached(install, fault):
    install.block_package_and_home()
    if fault == "open to others":
        install.private.mkdir()
        install.private.chmod(0o777)
    elif fault == "a link":
        (install.root / "elsewhere").mkdir(mode=0o700)
        install.private.symlink_to(install.root / "elsewhere")
    else:
        install.private.touch()
    message, result = install.run()
    assert "NUMBA_CACHE_DIR" in message
    assert result == "11"
    assert not install.kernels()


def test_brisque_stays_in_bounds_and_loads_without_the_compiler(install):
    variables = {"NUMBA_BOUNDSCHECK": 1, "NUMBA_CACHE_DIR": install.root / "chosen"}
    assert install.run(EVERY_SMALL_SIZE, **variables)[0] == COMPILING
    assert install.kernels(install.root / "chosen")
    assert install.run(EVERY_SMALL_SIZE, **variables) == ["False"]


def test_the_default_path_stays_in_bounds(install):
    assert install.run(DEFAULT_PATH, NUMBA_BOUNDSCHECK=1) == [COMPILING, "checked"]


def test_processes_share_the_compiling_and_nobody_waits_for_a_dead_one(install):
    for process in [install.start(AHEAD) for _ in range(2)]:
        output_of(process)
    assert install.run(SKETCH) == ["7.0"]
    assert not list(install.root.rglob("*.claim"))
    for path in install.kernels():
        path.rename(f"{path}.claim")
    assert install.run(AHEAD) == []
    assert install.run(SKETCH) == [COMPILING, "7.0"]


@pytest.mark.slow
def test_a_kernel_follows_a_constant_of_its_definition(install):
    script = (
        "import numpy as np; from photograde.features.grey import weighed\n"
        "print(weighed.kernel(np.full((1, 1, 3), 100, 'u1'))[0, 0])"
    )
    assert install.run(script) == [COMPILING, "100"]
    definition = install.features / "grey.py"
    definition.write_text(definition.read_text().replace("298_936", "0"))
    assert install.run(script) == [COMPILING, "70"]
