import json
import shutil
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from nextop.cli.main import main
from tests.support.secure_plant import SecurePlant, make_secrets, write_config


@pytest.fixture(scope="session")
def secrets(tmp_path_factory, mosquitto):
    if shutil.which("openssl") is None:
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("secrets")
    make_secrets(folder)
    return folder


@pytest.fixture
def open_plant(tmp_path, mosquitto, secrets):
    with ExitStack() as stack:
        yield lambda **edits: stack.enter_context(
            SecurePlant(tmp_path, mosquitto, secrets, **edits)
        )


@pytest.fixture
def check(tmp_path):
    """Runs `nextop check --json`, and gives "status: detail" by the name of each check."""

    def run(*flags, **settings):
        path = write_config(tmp_path, "checked", **settings)
        result = CliRunner().invoke(main, ["check", "--json", "--config", str(path), *flags])
        report = json.loads(result.stdout)
        has_failed = any(each["status"] == "failed" for each in report["checks"])
        assert (report["ok"], result.exit_code) == (not has_failed, int(has_failed))
        assert bool(result.stderr) == has_failed
        assert "ssword of" not in result.output
        return {each["check"]: f"{each['status']}: {each['detail']}" for each in report["checks"]}

    return run
