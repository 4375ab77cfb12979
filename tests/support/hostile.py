"""Makes Pillow misbehave on JPEGs of certain widths, in processes that start afterwards."""

import os

CRASHING_SIDE, HANGING_SIDE, SLOW_SIDE = 125, 126, 127
_SITE = f"""
import os, signal, time
from PIL import Image

def new(mode, size, *more, original=Image.new):
    if size[0] == {CRASHING_SIDE}:
        os.kill(os.getpid(), signal.SIGSEGV)
    if size[0] == {HANGING_SIDE}:
        sum(iter(int, 1))  # Holds the interpreter lock for ever.
    if size[0] == {SLOW_SIDE}:
        time.sleep(0.1)
    return original(mode, size, *more)

Image.new = new
"""


def hostile_pillow(folder):
    """The environment for such processes. A JPEG's width says what happens."""
    (folder / "site").mkdir(exist_ok=True)
    (folder / "site/sitecustomize.py").write_text(_SITE)
    paths = filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(paths), "PHOTOGRADE_DECODE_SECONDS": "2"}
