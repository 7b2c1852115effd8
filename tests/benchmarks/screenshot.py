"""Retakes docs/page.png from `nextop demo --watch`: python -m tests.benchmarks.screenshot"""

import io
import re
import signal
import subprocess
import sys
import time

from PIL import Image

from tests.support.browser import WALL, open_browser
from tests.support.files import ROOT

SPEED = 1500
DAYS_BY_THE_NEW_RULE = 1.5

if __name__ == "__main__":
    command = [sys.executable, "-m", "nextop", "demo", "--watch", "--speed", str(SPEED)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            output = ""
            for line in demo.stdout:
                output += line
                if line.startswith("Rule 1 has arrived"):
                    break
            time.sleep(DAYS_BY_THE_NEW_RULE * 86400 / SPEED)
            with open_browser() as browser:
                page = browser.new_page(viewport=WALL)
                page.goto(re.search(r"http://\S+", output)[0])
                # A moment with an offer on the wall, and a breakdown in the chart.
                wanted = "body:has(.offered):has(.plot rect.down):has(#late td)"
                page.wait_for_selector(wanted, timeout=300_000)
                shot = page.screenshot()
        finally:
            demo.send_signal(signal.SIGINT)
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        ROOT / "docs" / "page.png", optimize=True
    )
