"""What both daemons need of the process: a clean stop, reloading, and systemd's notices."""

import gc
import signal
import threading
from collections.abc import Callable
from pathlib import Path

import structlog

from nextop.config.loading import load_config
from nextop.config.schema import Config
from nextop.daemon.logs import configure_logging
from nextop.daemon.notify import Notifier
from nextop.errors import NextopError
from nextop.mqtt.credentials import check_secrets

log = structlog.get_logger()

# Works until the event is set, and calls the function for as long as it is healthy.
Loop = Callable[[Config, threading.Event, Callable[[], None]], None]


class Daemon:
    """Runs a loop until SIGTERM or SIGINT, and anew with a fresh configuration on SIGHUP."""

    def __init__(self, config_path: Path, *, for_trainer: bool = False) -> None:
        self._path = config_path
        self._for_trainer = for_trainer
        self._notifier = Notifier()
        self._stop = threading.Event()
        self._is_ending = self._reload_is_asked = self._is_ready = False
        self._next_config: Config | None = None
        self._status = "running"
        signal.signal(signal.SIGINT, self._end)
        signal.signal(signal.SIGTERM, self._end)
        signal.signal(signal.SIGHUP, self._ask_for_reload)
        self._config = self._load()

    def run(self, loop: Loop) -> None:
        previous: Config | None = None
        while True:
            self._stop, self._is_ready = threading.Event(), False
            if self._is_ending:  # looked at after the event is replaced, so that no signal is lost
                return
            configure_logging(self._config.log_level)
            try:
                loop(self._config, self._stop, self._pulse)
            except (NextopError, OSError) as error:
                if previous is None or self._is_ready:
                    raise
                self._refuse(error)  # such as a data_dir that cannot be written
                self._config, previous = previous, None
                continue
            if self._next_config is None:
                return
            previous, self._config, self._next_config = self._config, self._next_config, None
            gc.collect()  # the old shop, before the new one is read

    def _pulse(self) -> None:
        self._notifier.feed()
        if self._is_ready and not self._reload_is_asked:
            return
        if not self._is_ready:
            self._is_ready = True
            self._notifier.ready(self._status)
        elif not self._stop.is_set():
            self._reload()

    def _reload(self) -> None:
        self._reload_is_asked = False
        self._notifier.reloading()
        try:
            self._next_config = self._load()
        except Exception as error:  # whatever the file does to the loader, the old one runs on
            self._refuse(error)
            self._notifier.ready(self._status)
        else:
            log.info("reloading", config=str(self._path))
            self._status = "running"
            self._stop.set()

    def _refuse(self, error: Exception) -> None:
        log.error("reload refused; keeping the old configuration", reason=str(error))
        self._status = f"running with the old configuration: {error}"

    def _load(self) -> Config:
        config = load_config(self._path, for_trainer=self._for_trainer)
        check_secrets(config)
        return config

    def _end(self, *_: object) -> None:
        if not self._is_ending:
            self._is_ending = True
            self._notifier.stopping()
            self._stop.set()

    def _ask_for_reload(self, *_: object) -> None:
        self._reload_is_asked = True
