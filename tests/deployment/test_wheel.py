import subprocess
import sys
import zipfile
from importlib.metadata import Distribution, distribution

import pytest
from packaging.requirements import Requirement

from tests.support.files import ROOT
from tests.support.installed import prove_that_the_agent_works


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    pytest.importorskip("hatchling")
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("nextop-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def add_dependencies(package, site):
    """Link in what pip would install for it without extras, from this environment."""
    for needed in map(Requirement, package.requires or ()):
        if needed.marker is None or needed.marker.evaluate({"extra": ""}):
            found = distribution(needed.name)
            for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(found.locate_file(top))
            add_dependencies(found, site)


def test_the_wheel_holds_every_file_of_both_packages(unpacked):
    def files(root, package):
        found = (path for path in (root / package).rglob("*") if path.is_file())
        return {path.relative_to(root) for path in found if "__pycache__" not in path.parts}

    assert files(unpacked, "nextop") == files(ROOT / "agent", "nextop")
    assert files(unpacked, "nextop_trainer") == files(ROOT / "trainer", "nextop_trainer")


def test_the_wheel_and_its_base_dependencies_alone_run_the_agent(
    unpacked, tmp_path, mosquitto, monkeypatch
):
    add_dependencies(Distribution.at(next(unpacked.glob("nextop-*.dist-info"))), unpacked)
    monkeypatch.setenv("PYTHONPATH", str(unpacked))
    monkeypatch.chdir(tmp_path)
    nextop = [sys.executable, "-S", "-m", "nextop"]  # -S: without this environment's packages
    prove_that_the_agent_works(nextop, tmp_path, mosquitto)
    for words in (["demo"], ["forecast", "orders.csv"], ["quote", "orders.csv", "--route=saw 1 h"]):
        refused = subprocess.run([*nextop, *words], capture_output=True, text=True)
        assert refused.returncode == 1
        assert "numba, numpy" in refused.stderr
        assert "pip install '.[trainer]'" in refused.stderr
