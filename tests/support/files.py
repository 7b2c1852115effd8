import os
from pathlib import Path

from nextop.wire.messages import encode
from nextop_trainer.demo.floor import created_event

ROOT = Path(__file__).parents[2]


def write_orders(path, orders):
    path.write_bytes(b"\n".join(encode(created_event(order)) for order in orders))
    return path


def data_folder():
    """Where the public benchmark instances are, if anywhere."""
    folder = os.environ.get("NEXTOP_DATA")
    return Path(folder) if folder and Path(folder, "instances").is_dir() else None
