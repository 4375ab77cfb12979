"""The review site, in real Chromium. `visiting` fails on any console message or outside request."""

import hashlib
import json
import os
import shlex
import shutil
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from photograde.images import damage
from tests.images.dng import dng
from tests.support.browser import visiting
from tests.support.commands import call, call_json
from tests.support.photos import crop, encode, photo_bytes, write_files

MARKUP = "a</script><!--<script>alert(1)</script><img src=x onerror=alert(2)>&amp;'\".jpg"
NOT_UTF8 = os.fsdecode(b"caf\xe9\n.jpg")


def write_site(folder, *options):
    source, site = folder / "it's <i>$HOME", folder / "site #1"
    call("report", source, "--store", folder / "store", "--out", site, *options)
    return SimpleNamespace(folder=folder, source=source, page=site / "index.html")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    files = {f"good/{name}": data for name, data in photo_bytes(5).items()}
    files |= {f"<b>soft/{i}.jpg": encode(damage.blur(crop(i, 160), 3 + i)) for i in range(3)}
    files |= {MARKUP: encode(crop(1, 200)), NOT_UTF8: encode(crop(2, 200))}
    files |= {"good/twin.jpg": files["good/p000.jpg"], "<!--<i>.jpg": b""}
    write_files(folder / "it's <i>$HOME", files)
    return write_site(folder)


@contextmanager
def reviewing(browser, site, **options):
    with visiting(browser, site.page, beside="thumbnails", **options) as page:
        page.wait_for_selector(".tile")
        yield page


def names(page, which=""):
    return page.locator(f".tile{which}").evaluate_all("tiles => tiles.map(tile => tile.title)")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def reload(page):
    page.wait_for_function("() => choices.isSaved")
    page.reload()
    page.wait_for_selector(".tile")


def download(page, folder):
    with page.expect_download() as started:
        page.click("#download")
    started.value.save_as(file := folder / started.value.suggested_filename)
    return [json.loads(line) for line in file.read_text().splitlines()]


def test_filters_and_sorts(browser, site):
    soft = {f"<b>soft/{i}.jpg" for i in range(3)}
    with reviewing(browser, site) as page:
        worst_first = names(page)
        assert {MARKUP, "caf\\xe9\\n.jpg"} < set(worst_first)
        page.wait_for_function(
            "() => [...document.images].filter(i => i.naturalWidth).length == 11"
        )
        page.select_option("#sort", "best")
        assert (names(page)[-2], names(page)[-1]) == (worst_first[0], "<!--<i>.jpg")
        page.select_option("#flag", label=page.text_content("#flag option:has-text('blurry')"))
        assert soft <= set(names(page)) < set(worst_first)
        page.select_option("#folder", label="<b>soft/ (3)")
        assert set(names(page)) == soft
        page.click("[type=reset]")
        page.wait_for_function("() => grid.photos.length == 12")
        page.fill("#name", "</SCRIPT>")
        assert names(page) == [MARKUP]
        page.fill("#name", "")
        scores = list(map(float, filter(None, page.locator(".tile b").all_text_contents())))
        page.fill("#low", str(scores[1] - 0.006))
        page.fill("#high", str(scores[2] + 0.006))
        assert names(page) == worst_first[1:3]
        page.select_option("#status", index=1)
        assert page.is_visible("#empty")
        page.fill("#low", "")
        page.fill("#high", "")
        assert names(page) == ["<!--<i>.jpg"]


def test_keys_mouse_undo_and_reload(browser, site):
    kept, rejected = "[data-decision=keep]", "[data-decision=reject]"
    with reviewing(browser, site) as page:
        order = names(page)
        press(page, "k", "Shift+ArrowRight", "Shift+ArrowRight", "x")
        assert (names(page, kept), names(page, rejected)) == (order[:1], order[1:4])
        press(page, "z")
        assert not names(page, rejected)
        press(page, "y")
        page.locator(".tile .keep").nth(1).click()
        page.locator(".tile input").nth(5).click()
        page.locator(".tile input").nth(7).click(modifiers=["Shift"])
        page.click("#reject")
        # Typing is no decision.
        page.press("#name", "k")
        reload(page)
        assert (names(page, kept), names(page, rejected)) == (order[:2], order[2:4] + order[5:8])
        press(page, "Control+a", "c")
        reload(page)
        assert not names(page, kept) + names(page, rejected)


def test_a_group_stands_side_by_side_on_a_phone(browser, site):
    with reviewing(browser, site, width=390) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.select_option("#show", "grouped")
        page.locator(".tile .group").last.click()
        winner, copy = page.locator(".panel").all()
        assert winner.bounding_box()["y"] == copy.bounding_box()["y"]
        assert "the first of identical files" in winner.inner_text()
        assert "the same bytes as the kept photo" in copy.inner_text()
        assert " ".join(copy.inner_text().split()).count("128 \N{MULTIPLICATION SIGN} 128") == 1
        copy.locator(".frame").click()
        assert page.locator(".panel .path").all_inner_texts() == ["good/twin.jpg"]
        press(page, "x", "Escape")
        assert names(page, "[data-decision=reject]") == ["good/twin.jpg"]


def test_the_file_names_photos_as_a_table_does_and_loads_again(browser, site, tmp_path):
    call("score", site.source, "--store", site.folder / "store", "--out", tmp_path / "t.jsonl")
    paths = [json.loads(line)["path"] for line in (tmp_path / "t.jsonl").read_text().splitlines()]
    with reviewing(browser, site) as page:
        press(page, "Control+a", "x")
        records = {record["path"]: record for record in download(page, tmp_path)}
    assert sorted(records) == sorted(paths)
    for path in (MARKUP, NOT_UTF8):
        digest = hashlib.sha256((site.source / path).read_bytes()).hexdigest()
        assert records[path] == {"path": path, "decision": "reject", "sha256": digest}

    (tmp_path / "bad.jsonl").write_text('{"path": "a", "decision": "keep"}\n{"path": "b"}\n')
    with reviewing(browser, site) as page:
        page.set_input_files("#file", tmp_path / "bad.jsonl")
        page.wait_for_selector("#message:has-text('line 2 says neither')")
        assert "0 decisions" in page.inner_text("#tally")
        assert page.is_disabled("#download")
        assert "--decisions" not in page.inner_text("#command")
        page.set_input_files("#file", tmp_path / "decisions.jsonl")
        page.wait_for_selector("#message:has-text('Loaded 12 decisions')")
        assert len(names(page, "[data-decision=reject]")) == 12


def test_the_command_does_what_the_page_shows_after_a_rerun(browser, site, tmp_path, monkeypatch):
    """With a model whose lower scores are better."""
    shutil.copytree(site.source, tmp_path / site.source.name)
    site = write_site(tmp_path, "--model", "piqe")
    with reviewing(browser, site) as page:
        page.fill("#cut", page.locator(".tile b").nth(2).inner_text())
        page.check("#dedupe")
        page.locator(".tile .keep").first.click()
        for name in ("caf", "script"):
            page.fill("#name", name)
            page.click(".tile .reject")
        write_files(site.source, {MARKUP: encode(crop(7, 200))})
        write_site(tmp_path, "--model", "piqe")
        reload(page)
        assert names(page, "[data-decision=reject]") == ["caf\\xe9\\n.jpg"]
        assert page.inner_text("#changed").startswith("1 photo has changed")
        page.check("#dedupe")
        assert len(download(page, tmp_path)) == 3
        staying, command = names(page, ":not(.dropped)"), page.text_content("#command")
    monkeypatch.chdir(tmp_path)
    assert call_json(*shlex.split(command)[1:])["kept"] == len(staying)
    assert sorted((tmp_path / "keep.txt").read_text().splitlines()) == sorted(staying)


def test_a_raw_file_and_its_jpeg_stay_together_on_the_page_too(browser, tmp_path, monkeypatch):
    pytest.importorskip("rawpy")
    files = {"a.dng": dng(crop(0, 256), crop(0, 256)), "a.jpg": encode(crop(0, 256))}
    write_files(tmp_path / "it's <i>$HOME", files | {"b.jpg": encode(crop(1, 256))})
    with reviewing(browser, write_site(tmp_path, "--worse-than", "101")) as page:
        assert not names(page, ":not(.dropped)")
        page.click(".tile[title='a.dng'] .keep")
        download(page, tmp_path)
        staying, command = names(page, ":not(.dropped)"), page.text_content("#command")
    monkeypatch.chdir(tmp_path)
    call_json(*shlex.split(command)[1:])
    assert (tmp_path / "keep.txt").read_text().splitlines() == sorted(staying) == list(files)


def test_splits_and_labels_are_filters_only_in_a_dataset(browser, site, tmp_path):
    odd = "<img src=x onerror=alert(1)>, &amp;"
    paths = ["train/cat/0.jpg", f"train/{odd}/1.jpg", "val/cat/2.jpg", f"val/{odd}/3.jpg"]
    write_files(tmp_path / "it's <i>$HOME", dict(zip(paths, photo_bytes(4).values(), strict=True)))
    with reviewing(browser, write_site(tmp_path)) as page:
        command = page.text_content("#command")
        page.select_option("#labels", label=f"{odd} (2)")
        assert sorted(names(page)) == paths[1::2]
        page.select_option("#split", label="val (2)")
        assert names(page) == paths[3:]
        assert page.text_content("#command") == command
        page.click(".tile .frame")
        assert page.text_content(".panel .labels") == f"val · {odd}"
    with reviewing(browser, site) as page:
        assert not page.locator("#split, #labels").count()


def test_enough_decisions_bring_a_train_command_that_runs(browser, tmp_path, monkeypatch):
    write_files(tmp_path / "it's <i>$HOME", photo_bytes(20))
    with reviewing(browser, write_site(tmp_path)) as page:
        page.click("#select-all")
        page.click("#keep")
        assert page.is_hidden("#train")
        page.evaluate("choices.decide(photos.slice(0, 5), 'reject')")
        assert page.is_visible("#train")
        words = shlex.split(page.inner_text("#train"))
        (tmp_path / "decisions.jsonl").write_text("".join(page.evaluate("choices.toLines()")))
    monkeypatch.chdir(tmp_path)
    summary = call_json(*words[1:])
    assert (summary["photos"], summary["extracted"], summary["base"]) == (20, 0, "default")
