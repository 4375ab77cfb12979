"""Sidecars carry a cut to a photo manager, and lose nothing that a person put there."""

import json
import shutil
import subprocess

import pytest

import photograde
from photograde.curation.xmp.embedded import packets_in
from photograde.curation.xmp.job import Owner
from photograde.curation.xmp.marks import Mark, mark
from photograde.curation.xmp.packet import EMPTY, XmpPacket, is_sealed
from photograde.curation.xmp.stage import plan_folder
from photograde.filesystems.location import Location
from photograde.models.bands import stars_for
from tests.support.photos import crop, encode, tar_of, write_files

KEPT, DROPPED = Mark(True, 4, ("photograde|dark",)), Mark(False, -1, ("photograde|dropped|seen",))
EDITED = b"""<?xpacket begin="" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/"><!-- mine -->
<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:xap="http://ns.adobe.com/xap/1.0/"
 xmlns:crs="http://ns.adobe.com/camera-raw-settings/1.0/" xmlns:dc="http://purl.org/dc/elements/1.1/">
<r:Description r:about="" crs:Exposure2012="+0.50" crs:Note="a&#xA;b &amp; c">
<crs:Look><r:Description xap:Rating="2"/></crs:Look></r:Description>
<r:Description r:about="" xap:Rating="0">
<dc:subject><r:Bag><r:li>dark</r:li></r:Bag></dc:subject></r:Description>
</r:RDF></x:xmpmeta>
<?xpacket end="w"?>"""


def marked(data, *photos):
    packet = XmpPacket(data)
    mark(packet, [(each, []) if isinstance(each, Mark) else each for each in photos])
    return packet.sealed()


def rated(stars, data=EMPTY):
    (packet := XmpPacket(data)).set_text("xmp:Rating", str(stars))
    return packet.sealed()


def rating(data):
    return XmpPacket(data).text("xmp:Rating")


def exiftool(*words):
    if not shutil.which("exiftool"):
        pytest.skip("exiftool is not on PATH")
    return subprocess.run(["exiftool", *map(str, words)], capture_output=True, check=True).stdout


def test_stars_follow_the_bands():
    assert list(map(stars_for, (0, 25, 25.1, 45, 60, 75, 75.1))) == [1, 1, 2, 2, 3, 4, 5]


def test_all_that_a_sidecar_held_stays():
    data = marked(marked(EDITED, KEPT), DROPPED)
    for part in (b"<!-- mine -->", b'"a&#xA;b &amp; c"', b'<r:Description xap:Rating="2"/>'):
        assert part in data
    assert data.startswith(b"<?xpacket begin")
    assert data.endswith(b'<?xpacket end="w"?>\n')
    assert rating(data) == "-1"
    for name in ("dc:subject", "lr:hierarchicalSubject"):
        assert XmpPacket(data).items(name) == ["dark", *DROPPED.keywords]
    assert is_sealed(data)
    assert not is_sealed(data.replace(b"0.50", b"0.75"))
    assert marked(data, DROPPED) == data


@pytest.mark.parametrize("theirs", [-1, 0, 2])
def test_a_rating_that_was_changed_after_ours_wins_for_good(theirs):
    data = marked(rated(theirs, marked(EMPTY, KEPT)), Mark(True, 5))
    assert rating(data) == str(theirs)
    assert rating(marked(rated(4, data), DROPPED)) == "4"


def test_our_stars_go_when_a_photo_can_no_longer_be_judged():
    assert rating(marked(marked(EMPTY, DROPPED), Mark())) is None


def test_a_rating_from_the_photo_follows_the_photo():
    data = marked(EMPTY, (DROPPED, [XmpPacket(rated(2))]))
    assert rating(data) == "2"
    assert rating(marked(data, (DROPPED, [XmpPacket(rated(5))]))) == "5"


def test_a_shared_sidecar_never_rejects_a_kept_photo():
    assert rating(marked(EMPTY, DROPPED, KEPT)) == "4"
    assert rating(marked(EMPTY, DROPPED, Mark())) is None
    assert rating(marked(EMPTY, (DROPPED, [XmpPacket(rated(-1))]), KEPT)) is None
    assert rating(marked(EMPTY, DROPPED, DROPPED)) == "-1"


def test_keywords_that_a_manager_saved_again_are_replaced():
    packet = XmpPacket(EMPTY)
    packet.set_items("dc:subject", ["photograde", "blurry", "pets", "cat"])
    packet.set_items("lr:hierarchicalSubject", ["photograde|blurry", "pets|cat"])
    packet.set_items("digiKam:TagsList", ["photograde/blurry", "pets/cat"])
    packet = XmpPacket(marked(packet.sealed(), KEPT))
    assert packet.items("dc:subject") == ["pets", "cat", "photograde|dark"]
    assert packet.items("lr:hierarchicalSubject") == ["pets|cat", "photograde|dark"]
    assert packet.items("digiKam:TagsList") == ["pets/cat", "photograde/dark"]


@pytest.mark.parametrize(
    "data", [b"", b"<a/>", EMPTY[:-3], b'<!DOCTYPE x [<!ENTITY a "b">]>' + EMPTY]
)
def test_what_is_not_plain_xmp_is_refused(data):
    with pytest.raises(ValueError, match=r"."):
        XmpPacket(data)


def test_a_rating_is_found_in_an_unknown_format_and_in_damaged_xmp():
    assert next(packets_in(b"????" + rated(3) + b"<>")).text("xmp:Rating") == "3"
    assert next(packets_in(b'<x:xmpmeta xmp:Rating="2" &>')).text("xmp:Rating") == "2"


def test_a_sidecar_serves_every_photo_of_its_name_chosen_or_not():
    chosen = {name: Owner(name, DROPPED, None, 0, []) for name in ("a.jpg", "b.jpg")}
    planned = plan_folder([*chosen, "a.cr2", "B.JPG.XMP"], chosen, is_short=True)
    served = {name: [each.mark for each in its] for name, its in planned.items() if its}
    assert served == {"a.xmp": [Mark(), DROPPED], "B.JPG.XMP": [DROPPED]}


@pytest.mark.slow
def test_exiftool_reads_a_cut_and_a_rerun_spares_what_is_not_ours(tmp_path):
    source, out = tmp_path / "photos", tmp_path / "out"
    names = ["a/kept.jpg", "edited.jpg", "xmp.jpg", "exif.jpg", "broken.jpg", "taken.jpg"]
    files = {name: encode(crop(index, 200)) for index, name in enumerate(names)}
    files |= {"small.jpg": encode(crop(0, 100)), "t.tar": tar_of({"0.jpg": files["xmp.jpg"]})}
    write_files(source, files | {"edited.XMP": EDITED, "broken.jpg.xmp": b"<x"})
    write_files(out, {"taken.jpg.xmp": EDITED})
    tag = ("-overwrite_original",)
    exiftool(*tag, "-xmp:Rating=-1", "-Subject=cat", "-Title=Tom", source / "xmp.jpg")
    exiftool(*tag, "-exif:Rating=5", "-iptc:Keywords=dog", source / "exif.jpg")
    before = {each: each.read_bytes() for each in source.rglob("*.*")}
    summary = photograde.curate(source, min_side=150, xmp=out, out=tmp_path / "cut.jsonl")
    rows = map(json.loads, (tmp_path / "cut.jsonl").read_text().splitlines())
    stars = {row["path"]: stars_for(row["score"]) for row in rows}
    read = json.loads(exiftool("-j", "-r", "-ext", "xmp", out))
    read = {each["FileName"]: each for each in read}
    assert {name: each["Rating"] for name, each in read.items()} == {
        "kept.jpg.xmp": stars["a/kept.jpg"],
        "edited.XMP": stars["edited.jpg"],
        "xmp.jpg.xmp": -1,
        "exif.jpg.xmp": 5,
        "small.jpg.xmp": -1,
        "taken.jpg.xmp": 0,
    }
    assert not any("Warning" in each for name, each in read.items() if "jpg" in name)
    assert "photograde|dropped|min_side" in read["small.jpg.xmp"]["HierarchicalSubject"]
    assert "cat" in read["xmp.jpg.xmp"]["HierarchicalSubject"]
    assert "dog" in read["exif.jpg.xmp"]["Subject"]
    assert read["xmp.jpg.xmp"]["Title"] == "Tom"
    assert float(read["edited.XMP"]["Exposure2012"]) == 0.5
    failed = [each["path"] for each in summary.xmp["first_failures"]]
    assert sorted(failed) == ["broken.jpg.xmp", "taken.jpg.xmp"]
    assert (summary.complete, summary.xmp["already_rated"], summary.xmp["skipped"]) == (False, 2, 1)

    changed = (out / "exif.jpg.xmp").read_bytes().replace(b">5<", b">1<")
    (out / "exif.jpg.xmp").write_bytes(changed)
    again = photograde.curate(source, xmp=out, xmp_short_names=True, refresh=False)
    assert again.xmp["present"] == 1
    assert (out / "exif.jpg.xmp").read_bytes() == changed
    assert (out / "taken.jpg.xmp").read_bytes() == EDITED
    assert [each.name for each in (out / "a").iterdir()] == ["kept.xmp"]
    assert {each: each.read_bytes() for each in source.rglob("*.*")} == before


@pytest.mark.slow
def test_a_bucket_is_mirrored_in_a_bucket(bucket):
    bucket.put({"a/p[1].jpg": encode(crop(0, 200)), "a/p[1].xmp": EDITED}, "in/")
    root = f"s3://{bucket.name}"
    for counted in ("written", "present"):
        assert photograde.curate(f"{root}/in", xmp=f"{root}/out").xmp[counted] == 1
    assert b"<!-- mine -->" in Location.parse(f"{root}/out/a/p[1].xmp").read()


@pytest.mark.slow
def test_wrong_calls_are_refused(tmp_path):
    write_files(tmp_path, {"in/a.jpg": encode(crop()), "list.txt": b"in/a.jpg\n"})
    for source, options, words in (
        ("in", {"xmp": tmp_path / "in/out"}, "lies inside the source"),
        ("list.txt", {"xmp": tmp_path}, "inside the source"),
        ("in", {"xmp": tmp_path / "out", "model": "piqe"}, "Leave out --model"),
        ("in", {"xmp_short_names": True}, "needs --xmp"),
    ):
        with pytest.raises(photograde.PhotogradeError, match=words):
            photograde.curate(tmp_path / source, store=tmp_path / f"{source}.store", **options)
    assert not list(tmp_path.rglob("*.xmp"))
