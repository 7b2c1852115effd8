"""Runs the agent or the trainer as a service: signals, reloading and systemd's notifications."""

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

# Runs until the event is set. It calls the function regularly for as long as it is healthy.
Loop = Callable[[Config, threading.Event, Callable[[], None]], None]


class Daemon:
    """Runs a loop until SIGTERM or SIGINT, and anew with a fresh configuration on SIGHUP."""

    def __init__(self, config_path: Path, *, for_trainer: bool = False) -> None:
        self._path = config_path
        self._for_trainer = for_trainer
        self._notifier = Notifier()
        self._stop = threading.Event()
        self._is_exiting = self._is_reload_requested = self._is_ready = False
        self._next_config: Config | None = None
        self._status = "running"
        signal.signal(signal.SIGINT, self._request_exit)
        signal.signal(signal.SIGTERM, self._request_exit)
        signal.signal(signal.SIGHUP, self._request_reload)
        self._config = self._load()

    def run(self, loop: Loop) -> None:
        previous: Config | None = None
        while True:
            self._stop, self._is_ready = threading.Event(), False
            if self._is_exiting:  # read after the event is replaced, so that no signal is lost
                return
            configure_logging(self._config.log_level)
            try:
                loop(self._config, self._stop, self._on_heartbeat)
            except (NextopError, OSError) as error:
                if previous is None or self._is_ready:
                    raise
                self._refuse_reload(error)  # such as a data_dir that cannot be written
                self._config, previous = previous, None
                continue
            if self._next_config is None:
                return
            previous, self._config, self._next_config = self._config, self._next_config, None

    def _on_heartbeat(self) -> None:
        """Feed the watchdog, report readiness the first time, and begin a requested reload."""
        self._notifier.feed_watchdog()
        if self._is_ready and not self._is_reload_requested:
            return
        if not self._is_ready:
            self._is_ready = True
            self._notifier.ready(self._status)
        elif not self._stop.is_set():
            self._reload()

    def _reload(self) -> None:
        self._is_reload_requested = False
        self._notifier.reloading()
        try:
            self._next_config = self._load()
        except Exception as error:  # whatever the file does to the loader, the old one runs on
            self._refuse_reload(error)
            self._notifier.ready(self._status)
        else:
            log.info("reloading", config=str(self._path))
            self._status = "running"
            self._stop.set()

    def _refuse_reload(self, error: Exception) -> None:
        log.error("reload refused; keeping the old configuration", reason=str(error))
        self._status = f"running with the old configuration: {error}"

    def _load(self) -> Config:
        config = load_config(self._path, for_trainer=self._for_trainer)
        check_secrets(config)
        return config

    def _request_exit(self, *_: object) -> None:
        if not self._is_exiting:
            self._is_exiting = True
            self._notifier.stopping()
            self._stop.set()

    def _request_reload(self, *_: object) -> None:
        self._is_reload_requested = True
