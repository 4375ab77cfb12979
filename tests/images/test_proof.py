import errno

import pytest
from PIL import Image

from photograde.errors import ImageError, OwnFaultError
from photograde.images import appearance, decoder, proof
from photograde.images.proof import BrokenDecoderError, decode_proven, known_file
from tests.images.files import saved


def raising(error):
    def fail(*_):
        raise error

    return fail


def replace_reader(monkeypatch, format, reader):
    monkeypatch.setitem(decoder._FORMATS, format, (decoder._FORMATS[format][0], reader))


@pytest.mark.parametrize("format", decoder._FORMATS)
def test_a_decoder_that_breaks_after_its_proof_blames_no_file(format, monkeypatch):
    data = known_file(format)
    assert decoder.format_to_read(data) == format
    assert decode_proven(data, None).width == 64
    with pytest.raises(ImageError):
        decode_proven(data[:100], None)
    replace_reader(monkeypatch, format, raising(OSError("broken data stream")))
    with pytest.raises(BrokenDecoderError, match=f"{format} decoder .*broken data stream"):
        decode_proven(data[:100], None)


def test_a_decoder_that_gives_wrong_pixels_is_never_used(monkeypatch):
    upside_down = Image.fromarray(proof.known_pixels()[::-1])
    replace_reader(
        monkeypatch, "PNG", lambda *_: decoder.StoredPixels(upside_down, upside_down.size)
    )
    proof._prove_once.cache_clear()
    with pytest.raises(BrokenDecoderError, match="pixels are wrong"):
        decode_proven(saved("png"), None)


@pytest.mark.parametrize(
    "error",
    [
        ImportError("No module named 'tifffile'"),
        AttributeError("module 'numpy' has no attribute 'atleast_3d'"),
        OSError(errno.ENOSPC, "No space left on device"),
        OSError("decoder libtiff not available"),
    ],
)
def test_what_no_file_can_cause_is_no_status(error, monkeypatch):
    replace_reader(monkeypatch, "TIFF", raising(error))
    with pytest.raises(OwnFaultError, match=type(error).__name__):
        decoder.decode(saved("tiff"), None)


def test_a_fault_after_decoding_is_no_status(monkeypatch):
    monkeypatch.setattr(appearance, "to_size", raising(ValueError("a bug")))
    with pytest.raises(OwnFaultError, match="a bug"):
        decoder.decode(saved("png"), None)
