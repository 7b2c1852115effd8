import pytest

from nextop.web import renderer
from nextop.web.views import history
from tests.support.browser import chromium_path, open_browser
from tests.support.site import PageDriver


@pytest.fixture
def open_site(tmp_path, monkeypatch):
    """Opens a site whose pages are never reused unchecked, so it shows the shop as it is."""
    monkeypatch.setattr(renderer, "MIN_CACHE_SECONDS", 0)
    monkeypatch.setattr(renderer, "CACHE_SECONDS_PER_CPU_SECOND", 0)
    monkeypatch.setattr(history, "CACHE_SECONDS_PER_CPU_SECOND", 0)
    sites = []

    def opened(**settings):
        sites.append(PageDriver(tmp_path, **settings))
        return sites[-1]

    yield opened
    for site in sites:
        site.stop()


@pytest.fixture
def site(open_site):
    return open_site()


@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        pytest.skip("Chromium is not on PATH")
    with open_browser() as running:
        yield running


@pytest.fixture
def visit(browser):
    page, complaints = browser.new_page(), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("dialog", lambda dialog: complaints.append(dialog))
    page.on("console", lambda line: "Security Policy" in line.text and complaints.append(line))
    page.clock.install()

    def visited(site, size, path="/"):
        site.replan()
        page.on("request", lambda r: r.url.startswith(site.address) or complaints.append(r))
        page.set_viewport_size(size)
        page.goto(site.address + path[1:])
        return page

    yield visited
    page.close()
    assert complaints == []
