"""Which files follow which photos, by their names alone."""

import duckdb
import pytest

from photograde.layouts.companions import clips_of, sidecars_of

LONG = "Screenshot_20200101-120000_A Very Long App Nam"


def paired(rule, expected):
    """Each photo is given with the files that it should get. Those under None are nobody's."""
    photos = [photo for photo in expected if photo]
    files = list({file for each in expected.values() for file in each})
    query = rule(
        "(SELECT unnest($1) AS path, path AS name, path AS photo)",
        "(SELECT unnest($2) AS path, path AS name)",
    )
    return set(duckdb.connect().execute(query, [photos, files]).fetchall())


def pairs(expected):
    return {(photo, file) for photo, files in expected.items() if photo for file in files}


@pytest.mark.parametrize(
    "expected",
    [
        {"a.jpg": ["a.txt", "a.jpg.XMP", "a.json"], None: ["x/a.txt", "a.md", "a.png.txt"]},
        {
            "a.jpg": ["a.txt"],
            "A.jpg": ["A.txt"],
            "b.JPG": ["b.jpg.json"],
            ".jpg": [],
            None: [".txt"],
        },
        {"a.jpg": [f"a.jpg.{'supplemental-metadata'[:n]}.json" for n in range(22)]},
        {
            "b.jpg": ["b.jpg.json", "b.jpg.supplemental-metadata.json"],
            "b(1).jpg": ["b.jpg(1).json", "b.jpg.suppl(1).json", "b(1).jpg.supp.json", "b(1).json"],
            None: ["b.jpg(2).json", "b.jpg.summary.json", "metadata.json"],
        },
        {
            "c.HEIC": ["c.HEIC.supplemental-metadata.json"],
            "c-edited.jpg": ["c.HEIC.supplemental-metadata.json"],
            "c(1).HEIC": ["c.HEIC(1).json"],
            "c-bearbeitet(1).HEIC": ["c.HEIC(1).json"],
            "c(1)-modifie\u0301.HEIC": ["c.HEIC(1).json"],
        },
        {f"{LONG}e.jpg": [f"{LONG}.json"], f"{LONG}e(1).jpg": [f"{LONG}(1).json"]},
        {
            f"{LONG[:44]}.jpg": [f"{LONG[:44]}.j.json"],
            f"{LONG[:44]}-ed.jpg": [f"{LONG[:44]}.j.json"],
        },
        {
            f"{LONG[:45]}.jpg": [f"{LONG[:45]}..json"],
            f"{LONG[:45]}(1).jpg": [f"{LONG[:45]}.(1).json"],
        },
        {f"{LONG}e_1.jpg": [f"{LONG}e_1.json"], f"{LONG}e_2.jpg": [f"{LONG}e_2.json"]},
        {"IMG_1.HEIC": ["IMG_1.AAE", "IMG_O1.AAE"], "IMG_E1.JPG": ["IMG_1.AAE", "IMG_O1.AAE"]},
        {"takeout-1Z-001.zip/a.jpg": ["takeout-1Z-002.zip/a.jpg.json"], None: ["b.zip/a.jpg.json"]},
    ],
)
def test_sidecars(expected):
    assert paired(sidecars_of, expected) == pairs(expected)


@pytest.mark.parametrize(
    "expected",
    [
        {"a.HEIC": ["a.MOV"], "a.jpg": ["a.MOV"], "a.PNG": [], None: ["b.MOV", "x/a.MOV"]},
        {
            "a.jpg": ["a.MP4"],
            "a(1).jpg": ["a(1).mp4"],
            "P.MP.jpg": ["P.MP"],
            "P.MP(1).jpg": ["P(1).MP"],
        },
        {"IMG_1.HEIC": ["IMG_1.MOV"], "IMG_E1.HEIC": ["IMG_E1.MOV"]},
        {"IMG_1.HEIC": ["IMG_1.MOV"], "IMG_E1.JPG": ["IMG_1.MOV"], "IMG_2.JPG": ["IMG_E2.MOV"]},
    ],
)
def test_clips(expected):
    assert paired(clips_of, expected) == pairs(expected)
