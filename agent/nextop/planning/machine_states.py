"""One word for what a machine is doing."""

from typing import Literal

from nextop.shop.jobs import Machine

MachineState = Literal["silent", "down", "running", "closed", "idle"]


def machine_state(machine: Machine, now: float, is_silent: bool) -> MachineState:
    if is_silent:
        return "silent"
    if machine.down_since is not None:
        return "down"
    if machine.running is not None:
        return "running"
    return "closed" if machine.next_open(now) > now else "idle"
