import pytest

from nextop.web import renderer
from nextop.web.views import history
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
