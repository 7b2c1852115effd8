"""Retakes docs/page.png and docs/stations.png from `nextop demo --watch`.

python -m tests.benchmarks.screenshot
"""

import io
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from PIL import Image

from tests.support.browser import PHONE, WALL, open_browser
from tests.support.files import ROOT

SPEED = 1500
DAYS_BY_THE_NEW_RULE = 1.5
DESK = {"width": 1000, "height": PHONE["height"]}
MARGIN = 16


def picture(page):
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def save(image, name):
    image.quantize(256, Image.Quantize.FASTOCTREE).save(ROOT / "docs" / name, optimize=True)


def wall(browser, address):
    page = browser.new_page(viewport=WALL)
    page.goto(address)
    # A moment with a breakdown in the chart, and a late order.
    page.wait_for_selector("body:has(.plot rect.down):has(#late td)", timeout=300_000)
    return picture(page)


def phone_beside_desk(browser, address):
    """The bench after a finish, and the page of the order that it finished."""
    phone, desk = browser.new_page(viewport=PHONE), browser.new_page(viewport=DESK)
    phone.goto(f"{address}station?name=bench")
    order = phone.locator("#job .order").inner_text()
    for label, answer, pause in (("Start", "Started", 0), ("Finish", "Finished", 12)):
        time.sleep(pause)
        phone.get_by_role("button", name=label, exact=True).click()
        phone.wait_for_selector(f"body:not(.sending) #answer:has-text('{answer}')")
    desk.goto(f"{address}order?name={order}")
    left, right = picture(phone), picture(desk)
    both = Image.new("RGB", (left.width + MARGIN + right.width, left.height), "white")
    both.paste(left, (0, 0))
    both.paste(right, (left.width + MARGIN, 0))
    return both


@contextmanager
def running_demo(*options):
    """Its address once the history has run, and a function that waits for a line of its output."""
    command = [sys.executable, "-m", "nextop", "demo", "--watch", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:

        def read_until(start):
            return next(line for line in demo.stdout if line.startswith(start))

        try:
            address = re.search(r"http://\S+", read_until("The page is at"))[0]
            read_until("The shop now runs")
            yield address, read_until
        finally:
            demo.send_signal(signal.SIGINT)


if __name__ == "__main__":
    with open_browser() as browser:
        with running_demo("--orders", "150") as (address, _):
            save(phone_beside_desk(browser, address), "stations.png")
        with running_demo("--speed", str(SPEED)) as (address, read_until):
            print(read_until("Rule 1 has arrived"))
            time.sleep(DAYS_BY_THE_NEW_RULE * 86400 / SPEED)
            save(wall(browser, address), "page.png")
