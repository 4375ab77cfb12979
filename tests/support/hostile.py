"""Makes the JPEG decoder misbehave on certain widths, in processes that start afterwards."""

import os

CRASHING_SIDE, HANGING_SIDE, SLOW_SIDE = 125, 126, 127
_SITE = f"""
import os, signal, time
import simplejpeg

def decode(*arguments, original=simplejpeg.decode_jpeg, **options):
    width = options.get("min_width")
    if width == {CRASHING_SIDE}:
        os.kill(os.getpid(), signal.SIGSEGV)
    if width == {HANGING_SIDE}:
        sum(iter(int, 1))  # Holds the interpreter lock for ever.
    if width == {SLOW_SIDE}:
        time.sleep(0.1)
    return original(*arguments, **options)

simplejpeg.decode_jpeg = decode
"""


def hostile_decoder(folder):
    """The environment for such processes. A JPEG's width says what happens."""
    (folder / "site").mkdir(exist_ok=True)
    (folder / "site/sitecustomize.py").write_text(_SITE)
    paths = filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(paths), "PHOTOGRADE_DECODE_SECONDS": "2"}
