import re

import pytest

import photograde
from photograde.audit import evidence
from photograde.audit.decimals import Decimals
from photograde.filesystems.location import Location
from tests.audit.uploads import blurred
from tests.report.conftest import browser  # noqa: F401
from tests.support.browser import visiting
from tests.support.photos import read_table, write_files

MARKUP = "<img src=x onerror=alert(1)>\"'&" + "w" * 90
RULES = f"""
model = "piqe"
[[rules]]
name = '''{MARKUP} rule'''
measure = "count_new"
max = 1
folder_depth = 1
[[rules]]
measure = "score_percentile"
percentile = 50
no_worse_than = 1
min_photos = 1
[[rules]]
measure = "count_new"
max = 2
"""


def audit(folder, html="out/a #1.html", store="store"):
    config = folder / "audit.toml"
    config.write_text(f'source = "in"\nstore = "{store}"\noutputs.html = "{html}"\n{RULES}')
    return photograde.run_audit(config)


@pytest.fixture
def uploads(tmp_path):
    write_files(tmp_path / "in", blurred(15, folder=f"{MARKUP}/"))
    return tmp_path


def downloaded(page, link, file):
    with page.expect_download() as download:
        link.click()
    download.value.save_as(file)
    return list(read_table(file).values())


def test_the_page_on_a_phone(browser, uploads):  # noqa: F811
    summary, file = audit(uploads), uploads / "out/a #1.html"
    with visiting(browser, file, width=390) as page:
        edges = "all => Math.max(...all.map(each => each.getBoundingClientRect().right))"
        assert page.locator("body *").evaluate_all(edges) <= 390
        names = page.locator(".photos .name").all_inner_texts()
        assert sorted(names) == sorted(blurred(15, folder=f"{MARKUP}/"))
        assert page.locator("#rule-2 img").count() == 3
        assert "All its photos are shown above" in page.inner_text("#rule-3")
        assert {len(each) for each in re.findall(r"\b\d+\.(\d+)\b", page.inner_text("body"))} == {1}
        dates = page.locator(".chart time").all_inner_texts()
        assert dates == [summary.time[:10]] * page.locator(".chart").count() != []
        rows = downloaded(page, page.locator("#rule-1 a"), uploads / "list.csv")
        assert [row["path"] for row in rows][:12] == names[:12]
        assert [row["rule"] for row in rows] == [f"{MARKUP} rule"] * 15
    assert audit(uploads).passed
    with visiting(browser, file) as page:
        link = page.locator("a.name").evaluate("link => link.href")
    assert link == (uploads / summary.last_failure["photos"]).as_uri()


def test_a_long_list_lies_beside_a_page_in_a_bucket(uploads, bucket, monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_ROWS_INSIDE", 14)
    url = f"s3://{bucket.name}/out/a #1.html"
    audit(uploads, url)
    assert 'href="a%20%231.html.rule-2.csv"' in bucket.get("out/a #1.html").decode()
    assert len(bucket.get("out/a #1.html.rule-2.csv").splitlines()) == 16
    page = Location.parse(url)
    assert page.fs.info(page.path)["ContentType"].startswith("text/html")


@pytest.mark.parametrize(
    ("file", "link"),
    [("s3://a/store/x:y.csv", "../store/x%3Ay.csv"), ("s3://b/x.csv", None), ("/a/x.csv", None)],
)
def test_a_link_stays_in_its_bucket(file, link):
    assert evidence.relative_link(file, Location.parse("s3://a/out/page.html")) == link


def test_rounding_hides_neither_a_limit_nor_a_failure():
    rule = {"measure": "share_flagged", "outcome": "failed", "limit": 0.0005, "value": 0.00051}
    decimals = Decimals.of(3.2, [rule])
    assert (decimals.value(rule), decimals.shown("score", 4)) == ("> 0.05%", "4.00")
