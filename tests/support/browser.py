"""Real Chromium, kept off the network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)


@contextmanager
def visiting(browser, file, width=1280, height=800, beside=None, **options):
    """A page that must log no error, open no alert and make no request but to a folder `beside`."""
    page = browser.new_page(viewport={"width": width, "height": height}, **options)
    url, faults = file.as_uri(), []
    allowed = (url, "data:", *([f"{url.rpartition('/')[0]}/{beside}/"] if beside else []))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda alert: (faults.append(alert.message), alert.dismiss()))
    page.on("request", lambda r: r.url.startswith(allowed) or faults.append(r.url))
    try:
        page.goto(url)
        yield page
        assert not faults, faults
    finally:
        page.close()
