import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("NEXTOP_NO_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"NEXTOP_NO_SKIP is set, but the test skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    from tests.support.files import data_folder

    return data_folder() or pytest.skip("NEXTOP_DATA does not name a folder of benchmark instances")


@pytest.fixture(scope="session")
def mosquitto():
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        pytest.skip("Mosquitto is not installed")
    return program


@pytest.fixture(scope="session")
def workers():
    from nextop_trainer.evaluation.workers import local_workers

    with local_workers(2) as pool:
        yield pool


@pytest.fixture
def open_loop(tmp_path):
    from tests.support.loop import LoopDriver

    loops = []

    def opened(**settings):
        loops.append(LoopDriver(tmp_path, **settings))
        return loops[-1]

    yield opened
    for loop in loops:
        loop.close()


@pytest.fixture
def loop(open_loop):
    return open_loop()


@pytest.fixture
def plant(tmp_path, mosquitto):
    from tests.support.plant import Plant

    with Plant(tmp_path, mosquitto) as running:
        yield running
