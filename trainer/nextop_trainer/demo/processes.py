"""Runs the daemons and a loopback broker as child processes that end with their parent."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

from nextop import NextopError

STOP_SECONDS = 10
_PR_SET_PDEATHSIG = 1
HOST = "127.0.0.1"
START_SECONDS = 30


class Child:
    """A process whose output goes to `log`. It can be stopped and started again."""

    def __init__(self, name: str, command: list[str], log: Path) -> None:
        self.name = name
        self.log = log
        self._command = command
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def start(self) -> None:
        # On Linux the kernel ends the child even if this process is killed outright.
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops all in turn
                preexec_fn=prctl and (lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))),
            )

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            log_tail = self.log.read_text(errors="replace").strip()[-2000:]
            raise NextopError(f"the {self.name} stopped unexpectedly: {log_tail}")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def start_daemon(name: str, config: Path) -> Child:
    command = [sys.executable, "-m", "nextop", name, "--config", str(config)]
    return Child(name, command, config.with_name(f"{name}.log"))


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def start_broker(mosquitto: str | None, port: int, folder: Path) -> Child:
    """The Mosquitto program at that path, or amqtt if there is none."""
    if mosquitto is None:
        command = [sys.executable, "-m", "nextop_trainer.demo.amqtt_broker", f"{HOST}:{port}"]
    else:
        lines = [f"listener {port} {HOST}", "allow_anonymous true", "set_tcp_nodelay true"]
        if os.geteuid() == 0:
            lines.append("user root")  # a change of user would undo its tie to this process
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        command = [mosquitto, "-c", str(folder / "mosquitto.conf")]
    broker = Child("broker", command, folder / "broker.log")
    try:
        wait_until_listening(broker, port)
    except BaseException:
        broker.stop()
        raise
    return broker


def wait_until_listening(child: Child, port: int) -> None:
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        child.check_alive()
        try:
            socket.create_connection((HOST, port), timeout=1).close()
        except OSError:
            time.sleep(0.02)
        else:
            return
    raise NextopError(f"the {child.name} did not listen on port {port} within {START_SECONDS} s")
