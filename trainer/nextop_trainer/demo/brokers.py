"""A throwaway broker on loopback."""

import os
import socket
import sys
import time
from pathlib import Path

from nextop import NextopError
from nextop_trainer.demo.processes import Child

HOST = "127.0.0.1"
START_SECONDS = 30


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
