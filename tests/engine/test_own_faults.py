"""A fault of ours, in the process that measures, is never stored as a fact about a file."""

import pytest

from photograde.engine.decoders import pool as decoder_pool
from tests.support.commands import call_json
from tests.support.photos import crop, encode, read_table, write_files

pytestmark = pytest.mark.slow

ODD_SIDE = 125
_SITE = """
import os, signal, simplejpeg
from PIL import Image
from photograde.features.view import View

def sabotage(owner, name, when, fault):
    original = getattr(owner, name)
    def changed(*arguments, **options):
        if when(*arguments):
            fault()
        return original(*arguments, **options)
    setattr(owner, name, changed)

def throw(error):
    raise error

always = lambda *_: True
odd_image = lambda mode, size, *_: size[0] == {side}
odd_picture = lambda view, picture: picture.width == {side}
kill = lambda number: lambda: os.kill(os.getpid(), number)
sabotage({how})
"""
EVERY_PHOTO = {
    "simplejpeg, 'decode_jpeg', always, lambda: throw(OSError('no libjpeg'))": "no libjpeg",
    "Image, '_getdecoder', always, lambda: throw(OSError('wrong library'))": "wrong library",
    "Image, '_getdecoder', always, kill(signal.SIGSEGV)": "SIGSEGV",
    "View, 'measure', always, lambda: 1 / 0": "ZeroDivisionError",
}
ONE_PHOTO = {
    "Image, '_getdecoder', lambda _, codec, *__: codec == 'zip', lambda: 1 / 0": "PNG decoder",
    "Image, 'new', odd_image, kill(signal.SIGKILL)": "SIGKILL",
    "Image, 'new', odd_image, lambda: throw(MemoryError())": "memory",
    "View, 'measure', odd_picture, lambda: 1 / 0": "ZeroDivisionError",
    "View, 'measure', odd_picture, kill(signal.SIGSEGV)": "SIGSEGV",
}


@pytest.mark.parametrize("how", EVERY_PHOTO | ONE_PHOTO, ids=(EVERY_PHOTO | ONE_PHOTO).get)
def test_the_run_names_the_fault_and_the_next_one_tries_again(how, tmp_path, monkeypatch):
    files = {"a.jpg": encode(crop(0)), "odd.png": encode(crop(1, ODD_SIDE), "PNG")}
    site = {"sitecustomize.py": _SITE.format(side=ODD_SIDE, how=how).encode()}
    command = ["score", write_files(tmp_path / "in", files), "--store", tmp_path / "store"]
    command += ["--out", tmp_path / "t.csv"]
    decoder_pool._close_idle()
    with monkeypatch.context() as patch:
        patch.syspath_prepend(write_files(tmp_path / "site", site))
        try:
            result = call_json(*command, exit_code=3)
        finally:
            decoder_pool._close_idle()
    if how in EVERY_PHOTO:
        assert EVERY_PHOTO[how] in result["error"]
    else:
        assert ONE_PHOTO[how] in result["advice"][0]
        statuses = {path: row["status"] for path, row in read_table(tmp_path / "t.csv").items()}
        assert statuses == {"a.jpg": "ok", "odd.png": "unavailable"}
    plan = call_json("extract", tmp_path / "in", "--store", tmp_path / "store", "--dry-run")
    assert plan["objects_to_read"] == (2 if how in EVERY_PHOTO else 1)
