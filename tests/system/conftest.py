import pytest

from tests.support.plant import Plant


@pytest.fixture
def plant(tmp_path, mosquitto):
    with Plant(tmp_path, mosquitto) as running:
        yield running
