"""The system's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

WALL = {"width": 1920, "height": 1080}
PHONE = {"width": 390, "height": 844}
SPILLS = """() => [document.documentElement, ...document.querySelectorAll(".card, .tile")]
    .filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.innerText)"""
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def open_browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=OFFLINE)
        try:
            yield browser
        finally:
            browser.close()
