"""The page in real Chromium. Its clock is Playwright's, so that no test waits for a refresh."""

import pytest

from tests.support import one_shift_floor
from tests.support.browser import PHONE, SPILLS, WALL
from tests.support.plant import eventually
from tests.support.resource_floor import SETTINGS, run_resource_floor
from tests.support.site import MONDAY
from tests.support.untidy_floor import REASON, run_untidy_floor

ODD_NAMES = ["<img src=x onerror=alert(1)>", "\"'&amp;", "..", ".", "a?b=%2F %", "炉 ü", "W" * 200]
# The words and times of the tiles that leave their boxes, or are broken in the middle.
CLIPPED = """() => {
    const tiles = document.getElementById("machines");
    const texts = document.createTreeWalker(tiles, NodeFilter.SHOW_TEXT);
    const found = [], range = document.createRange();
    while (texts.nextNode()) {
        const text = texts.currentNode;
        for (const word of text.data.matchAll(/\\S+/g)) {
            range.setStart(text, word.index);
            range.setEnd(text, word.index + word[0].length);
            const lines = range.getClientRects(), box = range.getBoundingClientRect();
            const mayBreak = word[0].length > 20 || word[0] === "VF-2";
            let isCut = lines.length === 0 || (lines.length > 1 && !mayBreak);
            for (let each = text.parentElement; each !== tiles; each = each.parentElement) {
                const { left, right, bottom } = each.getBoundingClientRect();
                isCut ||= box.left < left - 1 || box.right > right + 1 || box.top > bottom - 5;
            }
            if (isCut) found.push(word[0]);
        }
    }
    return found;
}"""


def refresh_until(page, is_met):
    eventually(lambda: page.clock.run_for(2000) or is_met())


def test_odd_names_stay_text_fit_a_phone_and_lead_to_their_machines(site, visit):
    for name in ODD_NAMES:
        assert site.order(name, (name, 600), ts=MONDAY, due=MONDAY).status == "accepted"
    site.send("orders", ODD_NAMES[0].encode())
    page = visit(site, PHONE)
    assert page.locator("img").count() == 0
    assert page.evaluate(SPILLS) == []
    links = page.eval_on_selector_all("a.tile", "tiles => tiles.map(tile => tile.href)")
    seen = []
    for link in links:
        page.goto(link)
        seen.append(page.text_content("#task h2"))
        assert page.text_content("#task .order") == seen[-1]
        assert page.evaluate(SPILLS) == []
    assert sorted(seen) == sorted(ODD_NAMES)


def test_fifty_machines_fit_a_wall_and_a_refresh_keeps_the_readers_place(site, visit):
    site.run_random_orders([f"CNC-{number}" for number in range(50)], orders=1000, hours=0, steps=2)
    site.send("orders", b"{")
    page = visit(site, WALL)
    last_tile = page.locator("a.tile").nth(49).bounding_box()
    assert last_tile["y"] + last_tile["height"] < WALL["height"]
    assert page.evaluate(SPILLS) == []
    assert page.evaluate(CLIPPED) == []
    page.click("summary")
    page.evaluate("document.querySelector('.rows > div').scrollTop = 300; scrollTo(0, 700)")
    site.order("one more", ("CNC-1", 60))
    site.send("orders", b"[")
    site.replan()
    refresh_until(page, lambda: page.locator("details").count() == 2)
    assert page.text_content("#open-orders") == "1,001"
    assert page.evaluate("[scrollY, document.querySelector('.rows > div').scrollTop]") == [700, 300]
    assert page.text_content("details[open] > code") == "{"


def test_a_page_that_has_lost_its_agent_says_so_hides_offers_and_recovers(open_site, visit):
    site = open_site()
    site.order("WO-1", ("saw", 600), ts=MONDAY)
    page = visit(site, PHONE)
    page.click("a.tile")
    offer = page.locator("#task .order")
    offer.wait_for()
    with site.loop_lock:
        site.health.last_turn -= 60
        refresh_until(page, lambda: "has not turned" in page.inner_text("#lost"))
        assert not offer.is_visible()
    refresh_until(page, offer.is_visible)
    site.stop()
    refresh_until(page, lambda: page.is_visible("#lost"))
    assert "No contact with the agent" in page.inner_text("#lost")
    assert not offer.is_visible()
    open_site(web={"port": int(site.address.split(":")[2][:-1])})
    refresh_until(page, lambda: offer.is_visible() and page.is_hidden("#lost"))


@pytest.mark.parametrize("size", [PHONE, WALL])
def test_a_reason_stays_text_and_fits(site, visit, size):
    run_untidy_floor(site)
    site.report("grind-1", "declined", "URGENT", reason="W" * 190, ts=site.scheduler.shop.now)
    page = visit(site, size)
    assert page.locator("#marked q").first.text_content() == REASON
    assert page.evaluate(SPILLS) == []


def test_operators_loads_and_parts_fit_a_phone(open_site, visit):
    site = open_site(**SETTINGS)
    run_resource_floor(site)
    page = visit(site, PHONE)
    assert page.evaluate(SPILLS) == []
    assert page.locator(".tile.waiting").count() == 3
    page.click("a.tile:has-text('bench')")
    assert page.locator("#running tbody tr").count() == 2
    assert page.evaluate(SPILLS) == []


@pytest.mark.parametrize("count", [1, 12, 20, 50])
def test_no_name_or_time_on_a_tile_is_clipped_at_any_width(open_site, visit, count):
    site = open_site(**one_shift_floor.settings(count))
    closing = one_shift_floor.FRIDAY + 15 * 3600
    one_shift_floor.run_one_shift_floor(site, closing - 3600, closing)
    first, *others = one_shift_floor.machine_names(count)
    site.report(first, "down", ts=closing, until=closing + 400 * 86400)
    for name in others[:2]:
        site.report(name, "paused", ts=closing)
    for now in (closing, closing + 86400):  # offered and running, and then closed and overdue
        site.tick(now)
        page = visit(site, WALL)
        last_tile = page.locator("a.tile").nth(count - 1).bounding_box()
        assert last_tile["y"] + last_tile["height"] < WALL["height"]
        for width in (390, 768, 1024, 1280, 1366, 1920):
            page.set_viewport_size({"width": width, "height": 900})
            assert (width, page.evaluate(CLIPPED), page.evaluate(SPILLS)) == (width, [], [])
