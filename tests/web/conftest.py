import pytest

from nextop.web import pages, past
from tests.support.site import Site


@pytest.fixture
def open_site(tmp_path, monkeypatch):
    """Its pages do not rest, so each request shows the shop as it is."""
    monkeypatch.setattr(pages, "FRESH_SECONDS", 0)
    monkeypatch.setattr(pages, "REST_PER_WORK", 0)
    monkeypatch.setattr(past, "REST_PER_WORK", 0)
    sites = []

    def opened(**settings):
        sites.append(Site(tmp_path, **settings))
        return sites[-1]

    yield opened
    for site in sites:
        site.shut()


@pytest.fixture
def site(open_site):
    return open_site()
