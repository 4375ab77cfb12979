"""The page, in real Chromium. `visiting` fails on any console message or request."""

import os
import shlex
from types import SimpleNamespace

import pytest

from photograde.images import damage
from tests.support.browser import visiting
from tests.support.commands import call_json
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files

MARKUP = "a</script><!--<script>alert(1)</script><img src=x onerror=alert(2)>&amp;'\".jpg"
NOT_UTF8 = os.fsdecode(b"caf\xe9\n.jpg")


def write_page(folder, *options):
    page = folder / "report.html"
    summary = call_json(
        "report", folder / "it's $HOME", "--store", folder / "store", "--out", page, *options
    )
    return SimpleNamespace(folder=folder, page=page, summary=summary)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    files = {f"good/{name}": data for name, data in photo_bytes(6).items()}
    files |= {f"<b>soft/{i}.jpg": encode(damage.blur(crop(i, 160), 3 + i)) for i in range(5)}
    files |= {MARKUP: encode(crop(1, 200)), NOT_UTF8: encode(crop(2, 200))}
    files |= {"copy.jpg": files["good/p000.jpg"], "<!--<i>.jpg": b""}
    write_files(folder / "it's $HOME", files)
    return write_page(folder)


def paths(page, where):
    return page.locator(f"{where} .tile").evaluate_all("tiles => tiles.map(tile => tile.title)")


def shown(path):
    return "caf\\xe9\\n.jpg" if path == NOT_UTF8 else path


@pytest.mark.parametrize("model", ["default", "piqe"])
def test_the_slider_shows_what_its_command_does(browser, report, model, tmp_path, monkeypatch):
    file = report.page
    if model != "default":
        file = tmp_path / "other.html"
        summary = write_page(
            report.folder, "--model", model, "--threshold", "dark=0.7", "--out", file
        ).summary
        assert summary["direction"] == "lower_is_better"
        assert summary["flags"]["blurry"] >= 5
    stops = []
    with visiting(browser, file) as page:
        page.press("#cut", "Home")
        for _ in range(int(page.get_attribute("#cut", "max")) + 1):
            stops.append(
                page.evaluate("""() => [
                ...["cut-score", "kept", "command"].map(id => byId(id).textContent),
                ...["just-dropped", "just-kept"].map(id =>
                    [...byId(id).querySelectorAll(".tile")].map(tile => tile.title))]""")
            )
            page.keyboard.press("ArrowRight")
    assert (stops[0][1], stops[-1][1]) == ("14", "0")

    monkeypatch.chdir(tmp_path)
    _, kept, command, _, _ = stops[len(stops) // 2]
    assert ("--threshold dark=0.7" in command) == (model != "default")
    assert call_json(*shlex.split(command)[1:], "--out", "all.csv")["kept"] == int(kept)
    sign = 1 if model == "default" else -1
    rows = [row for row in read_table("all.csv").values() if row["score"]]
    ranked = sorted(
        ((sign * float(row["score"]), row["path"]) for row in rows), key=lambda r: (-r[0], r[1])
    )[::-1]
    names = [shown(path) for _, path in ranked]
    for score, kept, _, just_dropped, just_kept in stops:
        dropped = sum(merit < sign * float(score) for merit, _ in ranked)
        assert int(kept) == 14 - dropped
        assert (just_dropped, just_kept) == (names[:dropped][-3:], names[dropped:][:3])


def test_the_first_screen_and_the_galleries(browser, report):
    with visiting(browser, report.page) as page:
        for part in (".figures", ".histogram", ".faults", "#command"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] <= 800
        assert page.locator("#folders td.name").all_inner_texts() == ["<b>soft", "good"]
        assert paths(page, "#worst")[0] == report.summary["worst"][0]["path"]
        assert paths(page, "#flag-blurry")[0].startswith("<b>soft/")
        assert paths(page, "#duplicates")[:2] == ["copy.jpg", "good/p000.jpg"]
        assert page.locator("#unreadable td").all_inner_texts() == [
            "<!--<i>.jpg",
            "the file is empty",
        ]
        everything = paths(page, "#worst") + paths(page, "#best")
        assert len(set(everything)) == len(everything) == 14
        assert {MARKUP, shown(NOT_UTF8)} < set(everything)
        page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        assert page.locator(".tile img").count() == page.locator(".tile").count()


def test_a_photo_is_enlarged_by_click_and_by_keyboard(browser, report):
    first, second = report.summary["worst"][:2]
    with visiting(browser, report.page) as page:
        page.focus("#copy")
        while not page.evaluate("document.activeElement.matches('.tile')"):
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert page.inner_text("#viewer-path") == first["path"]
        facts = page.inner_text("#viewer-facts")
        assert float(facts.split()[1]) == pytest.approx(first["score"], abs=0.01)
        assert "blurry" in facts
        assert page.locator("#viewer img").bounding_box()["width"] > 600
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#viewer-path") == second["path"]
        page.keyboard.press("Escape")
        assert page.is_hidden("#viewer")
        assert page.evaluate("document.activeElement.title") == first["path"]
        page.get_by_title(MARKUP).last.click()
        assert page.inner_text("#viewer-path") == MARKUP


def test_a_phone_in_light_and_dark(browser, report):
    with visiting(browser, report.page, 340, 700) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 340
        light = page.evaluate("getComputedStyle(document.body).backgroundColor")
        page.emulate_media(color_scheme="dark")
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light


def test_a_corpus_with_no_readable_photo(browser, tmp_path):
    write_files(tmp_path / "it's $HOME", {f"{i}.jpg": b"" for i in range(30)})
    with visiting(browser, write_page(tmp_path).page) as page:
        assert "No photo could be scored" in page.inner_text("main")
        assert page.locator("#unreadable tr").count() == 25
        assert "And 5 more" in page.inner_text("#unreadable")
