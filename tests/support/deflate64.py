"""Zip files packed with Deflate64, as Windows packs large ones."""

import io
import zipfile
from unittest import mock

import inflate64


class _Packer:
    def __init__(self, *_):
        deflater = inflate64.Deflater()
        self.compress, self.flush = deflater.deflate, deflater.flush


def deflate64_zip(files):
    buffer = io.BytesIO()
    with (
        mock.patch("zipfile._check_compression"),
        mock.patch("zipfile._get_compressor", _Packer),
        zipfile.ZipFile(buffer, "w", compression=9) as archive,
    ):
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()
