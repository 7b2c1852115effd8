"""Reports a daemon's state to systemd, and feeds its watchdog, as in sd_notify(3)."""

import os
import socket
import time
from contextlib import suppress
from math import inf

FEEDS_PER_TIMEOUT = 4


class Notifier:
    """Sends the notifications. Outside systemd it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        micros, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        is_watched = micros.isdecimal() and int(micros) and os.getenv("WATCHDOG_PID", pid) == pid
        self._interval = int(micros) / 1e6 / FEEDS_PER_TIMEOUT if is_watched else inf
        self._next_feed = 0.0 if is_watched else inf

    def feed_watchdog(self) -> None:
        """Cheap enough for every turn of a loop."""
        if (now := time.monotonic()) >= self._next_feed:
            self._next_feed = now + self._interval
            self._send("WATCHDOG=1")

    def ready(self, status: str) -> None:
        self._send("READY=1", f"STATUS={' '.join(status.split())}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, *lines: str) -> None:
        if not self._address:
            return
        # A manager that is busy or gone must not hold up or end the daemon.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.settimeout(0.5)
            sock.sendto("\n".join(lines).encode(errors="replace"), self._address)
