"""A failure is laid to a camera or a program only if it stands out."""

import pytest

import photograde
from photograde.audit.origins import Origin, standing_out
from photograde.engine.planning import plan
from tests.images.test_exif import block
from tests.support.photos import crop, encode, write_files

A, B, NONE = ("a", None), ("b", None), (None, None)


@pytest.mark.parametrize(
    ("own", "others", "found"),
    [
        ([A] * 8 + [B] * 2, [A] * 2 + [B] * 18, [Origin("camera", "a", 0.8, 0.1)]),
        ([(None, "p")] * 5, [NONE] * 20, [Origin("program", "p", 1, 0)]),
        ([A] * 900 + [B] * 100, [A] * 800 + [B] * 200, []),
        ([A] * 4 + [NONE] * 6, [B] * 50, []),
        ([NONE] * 10, [B] * 50, []),
        ([A] * 3, [A, B, B], []),
        ([A] * 10, [], []),
    ],
)
def test_what_stands_out(own, others, found):
    assert standing_out(own, others) == found


@pytest.mark.slow
@pytest.mark.parametrize("is_probed", [True, False])
def test_the_page_names_the_camera_as_text(tmp_path, monkeypatch, is_probed):
    def shot(index, model):
        return encode(crop(index), exif=block(first={"Model": model, "Software": "everyone's"}))

    files = {f"cut{i}.jpg": shot(i, "<i>Bad")[:-900] for i in range(5)}
    write_files(tmp_path / "in", files | {f"{i}.jpg": shot(i, "Good") for i in range(6)})
    config = tmp_path / "audit.toml"
    rule = '[[rules]]\nmeasure = "share_unreadable"\nmax = 0.1\nmin_photos = 1'
    config.write_text(f'source = "in"\nstore = "store"\noutputs.html = "a.html"\n{rule}')
    if not is_probed:
        monkeypatch.setattr(plan, "PROBES", ())
    assert not photograde.run_audit(config).passed
    page = (tmp_path / "a.html").read_text()
    assert 'one camera, <b class="name">&lt;i&gt;Bad</b>: about 100% of these' in page
    assert "one program" not in page
