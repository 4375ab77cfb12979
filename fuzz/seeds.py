"""Small valid files for the fuzzer to start from."""

import gzip
import io
import tarfile
import zipfile
from unittest.mock import patch

import numpy as np
import openpyxl
import pandas as pd
from PIL.PngImagePlugin import PngInfo

from photograde.features.view import View
from photograde.models.files.archive import to_bytes
from photograde.models.model import Direct, Model
from photograde.models.predictors.grades import Graded, Penalised
from photograde.models.predictors.network import Network
from photograde.models.predictors.niqe import Niqe
from photograde.models.predictors.svr import Svr, learning_matrix
from photograde.models.predictors.two_stage import Classifier, TwoStage
from tests.images.files import FORMATS, PHOTO, exif_with, srgb_profile, writers
from tests.support.photos import encode

# Parts the names and contents of a zip's members, laid bare so that no checksum guards them.
BETWEEN_MEMBERS = b"\n--member--\n"
_PIXELS = np.ascontiguousarray(PHOTO[:32, :40])
_RATINGS = {"path": ["a.jpg", "b, é.jpg", "c/d.png"], "score": [1.5, 2000.25, -3]}


def pictures(*prefixes):
    return [writers(_PIXELS)[name]() for name in FORMATS if name.startswith(prefixes)]


def _with_metadata(format, **options):
    return encode(_PIXELS, format, exif=exif_with(6), icc_profile=srgb_profile(), **options)


def jpeg():
    return [*pictures("jpeg", "mpo"), _with_metadata("JPEG", xmp=b'tiff:Orientation="3"')]


def png():
    texts = PngInfo()
    texts.add_itxt("XML:com.adobe.xmp", 'tiff:Orientation="3"', zip=True)
    texts.add_text("Raw profile type exif", f"\nexif\n1\n{exif_with(8).hex()}", zip=True)
    return [*pictures("png", "apng"), _with_metadata("PNG", pnginfo=texts)]


def tiff():
    return [*pictures("tiff", "bigtiff"), _with_metadata("TIFF")]


def boxes():
    return [*pictures("avif", "heic", "jp2", "j2k"), _with_metadata("AVIF", speed=10)]


def sniffer():
    svg = b'<?xml version="1.0"?><!-- a --><!DOCTYPE svg [ ]>\n<svg >'
    others = [encode(_PIXELS, format)[:200] for format in ("PPM", "TGA", "PCX", "ICO", "EPS")]
    heads = [data[:200] for data in pictures(*FORMATS)]
    return [svg, *others, *heads, *pictures("webp", "gif", "bmp")]


def tar():
    shards = []
    for format in (tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT):
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w", format=format) as archive:
            for name in ("a.jpg", "é" * 40 + "/" + "b" * 60 + ".jpg"):
                info = tarfile.TarInfo(name)
                info.size = 5
                archive.addfile(info, io.BytesIO(b"photo"))
            link = tarfile.TarInfo("link.jpg")
            link.type, link.linkname = tarfile.LNKTYPE, "a.jpg"
            archive.addfile(link)
            end = archive.offset + 2 * tarfile.BLOCKSIZE
        shards.append(buffer.getvalue()[:end])
    return [*shards, gzip.compress(shards[0], mtime=0)]


def zip_archive():
    archives = []
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.comment = b"comment"
            for name in ("a.jpg", "a.txt", "é/b.jpg"):
                archive.writestr(zipfile.ZipInfo(name), b"photo" * 9, method)
        archives.append(buffer.getvalue())
    wide = io.BytesIO()
    # With so low a limit, every Zip64 field and record is written.
    with patch("zipfile.ZIP64_LIMIT", 1), zipfile.ZipFile(wide, "w") as archive:
        for name in ("a.jpg", "b.jpg"):
            archive.writestr(zipfile.ZipInfo(name), b"photo")
    return [*archives, wide.getvalue(), b"#!/bin/sh\n" + archives[1]]


def table():
    frame = pd.DataFrame(_RATINGS)
    texts = [frame.to_csv(sep=delimiter, index=False) for delimiter in ",\t| "]
    texts += [
        "sep=;\r\nRatings\r\n" + frame.to_csv(sep=";", decimal=",", index=False),
        'image (file), mos\n"a\nb.jpg", "1,234.5"\n# note\nc.jpg,="4"\n',
        "a.jpg\nb.jpg\n",
        frame.to_json(orient="records", lines=True),
        '// note\n{"labels": ' + frame.to_json(orient="records") + "}",
    ]
    encoded = [texts[0].encode(each) for each in ("utf-16", "utf-32-be", "utf-8-sig", "cp1252")]
    book, workbook = openpyxl.Workbook(), io.BytesIO()
    for row in [tuple(_RATINGS), *zip(*_RATINGS.values(), strict=True)]:
        book.active.append(row)
    book.save(workbook)
    binary = [gzip.compress(texts[0].encode(), mtime=0), frame.to_parquet(), workbook.getvalue()]
    return [*map(str.encode, texts), *encoded, *binary, _laid_bare(workbook.getvalue())]


def small_models():
    """One of each kind."""
    brisque, photo = View.of("brisque", None), View.of("photo", 512)

    def svr(view):
        width = learning_matrix([view], [np.ones((1, *view.features.shape), np.float32)]).size
        zeros, ones = np.zeros(width, "f2"), np.ones(width, "f2")
        return Svr(zeros, ones, np.ones((2, 1)), np.ones(2), 1.0, 0.5, False, zeros[:, None])

    layers = (np.ones((1, 2, 2)),), (np.zeros((1, 1, 2)),)
    network = Network(np.arange(2), np.zeros(2), np.ones(2), *layers)
    classifier = Classifier(("blur", "noise"), (svr(brisque),) * 2, 1.0)
    piqe = View.of("piqe", None)
    predictors = [
        (brisque, svr(brisque)),
        (brisque, TwoStage(classifier, (svr(brisque),) * 2)),
        (piqe, Direct(piqe.features.feature_names[0])),
        (View.of("niqe", None), Niqe(np.zeros(36), np.eye(36, dtype="f4"))),
        (photo, network),
        (photo, Graded(svr(photo))),
        (photo, Penalised(svr(photo), network, network, network)),
    ]
    seen = np.arange(2, dtype=np.uint64)
    return [Model("m", (view,), each, True, (0, 100), {}, seen) for view, each in predictors]


def model():
    files = list(map(to_bytes, small_models()))
    return [*files, *map(_laid_bare, files)]


def _laid_bare(file):
    with zipfile.ZipFile(io.BytesIO(file)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return BETWEEN_MEMBERS.join(name.encode() + b"\n" + data for name, data in members.items())
