"""The operating commands, run in this process on a loop's historian."""

import json

import msgspec
import yaml
from click.testing import CliRunner

from nextop.cli.main import main
from nextop.config.schema import Config
from tests.support.loop import LoopDriver


def nextop(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


class CommandDriver(LoopDriver):
    """Runs commands on a loop's configuration file and historian."""

    def __init__(self, folder, **settings):
        self.path = folder / "site.yaml"
        self._settings = {"site": "s", "data_dir": str(folder), "clock": "events", "rule": "SPT"}
        super().__init__(folder, self.edit_file(**{"dispatch": {"offer_hold": 0}} | settings))

    def edit_file(self, **settings):
        self._settings |= settings
        self.path.write_text(yaml.safe_dump(self._settings))
        return msgspec.convert(self._settings, Config)

    def reconfigure(self, **settings):
        self.config = self.edit_file(**settings)
        self.restart()

    def restart(self):
        super().restart()
        self.historian.sql.execute("PRAGMA synchronous = OFF")  # only for speed

    def run(self, command, *arguments):
        return nextop(command, "--config", self.path, *arguments)

    def says(self, command, *arguments):
        """The output on one line, however it was wrapped."""
        result = self.run(command, *arguments)
        assert result.exit_code == 0, result.stderr
        return " ".join(result.stdout.split())

    def json(self, command, *arguments):
        return json.loads(self.run(command, *arguments, "--json").stdout)
