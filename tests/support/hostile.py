"""Makes Pillow misbehave on marked files, in every process that is started afterwards."""

import os

_SITE = """
import os, signal, time
from PIL import JpegImagePlugin

def _open(self, original=JpegImagePlugin.JpegImageFile._open):
    original(self)
    mark = self.info.get("comment", b"")
    if mark == b"crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if mark == b"hang":
        sum(iter(int, 1))  # Holds the interpreter lock for ever.
    if mark == b"slow":
        time.sleep(0.1)

JpegImagePlugin.JpegImageFile._open = _open
"""


def hostile_pillow(folder):
    """The environment for such processes. A JPEG's comment says what happens."""
    (folder / "site").mkdir(exist_ok=True)
    (folder / "site/sitecustomize.py").write_text(_SITE)
    paths = filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(paths), "PHOTOGRADE_DECODE_SECONDS": "2"}
