import pytest

from tests.support.commands import CommandDriver


@pytest.fixture
def open_site(tmp_path):
    sites = []

    def opened(**settings):
        sites.append(CommandDriver(tmp_path, **settings))
        return sites[-1]

    yield opened
    for site in sites:
        site.close()


@pytest.fixture
def site(open_site):
    return open_site()
