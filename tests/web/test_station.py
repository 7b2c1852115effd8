"""The station's screen and the supervisor's pages in real Chromium."""

import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from nextop.web.users import User, Users
from tests.support.browser import PHONE, SPILLS, WALL
from tests.support.site import MONDAY
from tests.support.visitor import order_page, station

HOUR = 3600
BUTTONS = ("Start", "Pause", "Finish", "Skip", "Down", "Undo")
expect.set_options(timeout=30_000)


@pytest.fixture
def site(open_site):
    machines = {"saw": {}, "bench": {"capacity": 2}, "oven": {"batch": {"size": 2}}}
    site = open_site(web={"port": 0, "actions": True}, machines=machines)
    site.order(
        "WO-1", ("saw", HOUR), ts=MONDAY + 7 * HOUR, quantity=10, part="Shaft", due="2026-03-02"
    )
    site.order("WO-2", ("saw", 2 * HOUR))
    site.order("WO-3", ("saw", 3 * HOUR))
    return site


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def press(page, name, answer):
    button(page, name).click()
    expect(page.locator("#answer")).to_contain_text(answer)


def logged(site):
    with site.loop_lock:
        query = "SELECT kind || coalesce(' ' || order_name, '') FROM events WHERE actor NOT NULL"
        return [text for (text,) in site.rows(query)]


def test_each_button_acts_with_one_press_and_suits_a_glove(site, visit):
    page = visit(site, PHONE, station("saw"))
    for text in ("WO-1", "Shaft", "due today", "Why: The rule puts it first of 3. It is due first"):
        expect(page.locator("#job")).to_contain_text(text)
    boxes = [button(page, name).bounding_box() for name in BUTTONS]
    assert min(min(box["width"], box["height"]) for box in boxes) >= 64
    assert max(box["y"] + box["height"] for box in boxes) < 600
    page.get_by_label("Reason").fill("Blade")
    page.keyboard.press("Enter")
    press(page, "Run this: WO-2", "Started WO-2")
    press(page, "Undo", "Undone: Started WO-2")
    press(page, "Start", "Started WO-1")
    page.get_by_label("Pieces").fill("4")
    press(page, "Pause", "Paused WO-1")
    expect(page.locator("#job")).to_contain_text("4 of 10 pieces good")
    expect(page.get_by_label("Pieces")).to_have_value("")
    press(page, "Run this: WO-3", "Started WO-3")
    press(page, "Finish", "Finished WO-3")
    press(page, "Undo", "Undone: Finished WO-3")
    press(page, "Down", "saw as down")
    press(page, "Up", "saw as up")
    assert logged(site) == [
        *("started WO-2", "undone WO-2"),
        *("started WO-1", "paused WO-1", "started WO-3", "finished WO-3", "undone WO-3"),
        *("down", "up"),
    ]


def test_a_second_press_that_lands_on_the_next_offer_counts_once(site, visit):
    page = visit(site, PHONE, station("saw"))
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 1)
    press(page, "Skip", "Skipped WO-1")
    expect(page.locator("#job")).to_contain_text("WO-2")
    button(page, "Skip").click(force=True)
    press(page, "Start", "Started WO-2")
    assert logged(site) == ["declined WO-1", "started WO-2"]


def test_a_press_whose_answer_is_lost_says_so_and_can_be_sent_again(site, visit):
    page = visit(site, PHONE, station("saw"))
    page.route("**/act", lambda route: route.fetch() and route.abort(), times=1)
    press(page, "Skip", "no contact with the agent")
    page.clock.run_for(60_000)
    press(page, "Send again", "counts once")
    press(page, "Start", "Started WO-2")
    page.route("**/act", lambda route: route.abort(), times=2)
    press(page, "Finish", "Finish did not arrive")
    press(page, "Run this: WO-3", "Finish, Run this: WO-3 did not arrive")
    press(page, "Finish", "Started WO-3")
    assert logged(site) == ["declined WO-1", "started WO-2", "finished WO-2", "started WO-3"]


def test_a_scan_works_wherever_the_focus_is_and_a_second_read_counts_once(site, visit):
    page = visit(site, WALL, station("saw"))

    def scan(code, end="\n"):
        page.keyboard.type(code)
        page.keyboard.press("Tab" if end == "\t" else "Enter")

    press(page, "Skip", "Skipped WO-1")
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 1)
    scan("WO-3")
    expect(page.locator("#job")).to_contain_text("Running")
    scan("WO-3")
    page.clock.run_for(5000)
    page.get_by_label("Scrap").fill("2")
    scan("WO-3", "\t")
    expect(page.locator("#answer")).to_contain_text("Finished WO-3")
    assert logged(site) == ["declined WO-1", "started WO-3", "finished WO-3"]
    with site.loop_lock:
        assert site.rows("SELECT scrap FROM operations WHERE order_name = 'WO-3'") == [(2,)]


def test_a_load_goes_together_and_a_bench_ends_each_job_by_itself(site, visit):
    for name in "AB":
        site.order(name, ("oven", HOUR), ("bench", HOUR))
    page = visit(site, PHONE, station("oven"))
    press(page, "Start", "Started A and B")
    site.tick(MONDAY + 8 * HOUR)
    press(page, "Finish", "Finished A and B")
    page.goto(site.address + station("bench")[1:])
    press(page, "Start", "Started A")
    press(page, "Start", "Started B")
    expect(button(page, "Finish")).to_be_disabled()
    press(page, "Done: B", "Finished B")


def test_a_tablet_signs_in_and_another_site_cannot_press_for_it(site, browser, tmp_path):
    Users(site.config.users_path).add(User("op-1", "operator"), "4711")
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with browser.new_page() as page, ThreadingHTTPServer(("127.0.0.1", 0), files) as other:
        page.goto(site.address + station("saw")[1:])
        expect(button(page, "Start")).to_be_disabled()
        page.get_by_role("link", name="Sign in").click()
        page.get_by_label("Name").fill("op-1")
        page.get_by_label("Password").fill("4711")
        page.get_by_label("Keep this tablet").check()
        button(page, "Sign in").click()
        press(page, "Start", "Started WO-1")
        # This site even has the token, and is on the same host, to which the cookie is sent.
        form = page.locator("#press").evaluate("form => form.outerHTML")
        form = form.replace('action="act"', f'action="{site.address}act"')
        (tmp_path / "index.html").write_text(form)
        Thread(target=other.serve_forever, args=(0.01,), daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        button(page, "Count").click()
        expect(page.locator("#why")).to_contain_text("came from another site")
        other.shutdown()
    assert logged(site) == ["started WO-1"]


def test_odd_names_stay_text_on_every_page_and_each_machine_prints_on_its_own_sheet(
    open_site, visit
):
    site, odd = open_site(web={"port": 0, "actions": True}), "<img src=x onerror=alert(1)>:\"'&"
    site.order(odd, (odd, HOUR), ("W" * 200, HOUR), ts=MONDAY, part=odd, customer=odd)
    site.order("W" * 200, (odd, 2 * HOUR), after=[odd + "2"], part="W" * 200)
    page = visit(site, PHONE, station(odd))
    press(page, "Start", f"Started {odd}")
    for path in (
        station(odd),
        order_page(odd),
        order_page("W" * 200),
        "/orders",
        "/station",
        "/dispatch",
    ):
        page.goto(site.address + path[1:])
        assert (page.locator("img").count(), page.evaluate(SPILLS)) == (0, []), path
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 2
