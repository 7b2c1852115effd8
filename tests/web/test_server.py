import gzip
import json
import re
import socket
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from nextop.web import monitoring, page, renderer, server
from tests.support.files import ROOT
from tests.support.plant import eventually
from tests.support.site import MONDAY, fetch
from tests.support.visitor import order_page, station


def samples(reply):
    families = text_string_to_metric_families(reply.body.decode())
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


def count_calls(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or real(*given))
    return calls


def test_it_is_read_only_and_forbids_outside_assets(site):
    assert [site.get("/", method).status for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert site.get("/../pyproject.toml").status == 404
    head, whole = site.get("/", "HEAD"), site.get()
    assert (head.body, head.headers["Content-Length"]) == (b"", str(len(whole.body)))
    assert whole.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert gzip.decompress(site.get(Accept_Encoding="gzip").body) == whole.body


@pytest.mark.parametrize(
    ("host", "headers", "status"),
    [
        ("localhost:{}", {}, 200),
        ("[::1]:{}", {}, 200),
        ("shop.example", {}, 200),
        ("shop.example:8443", {}, 200),
        ("shop.example:{}", {"Via": "1.1 proxy"}, 200),
        ("rebound.example:{}", {}, 403),
        ("localhost.example:{}", {"X_Forwarded_For": "127.0.0.1"}, 403),
        ("[", {}, 403),
    ],
)
def test_on_loopback_a_rebound_name_is_refused_and_a_proxy_is_not(site, host, headers, status):
    assert site.get(Host=host.format(urlsplit(site.address).port), **headers).status == status


@pytest.mark.parametrize("kind", sorted(monitoring.CRITICAL_PROBLEMS))
def test_healthz_fails_for_a_grave_problem_and_lists_a_lesser_one(site, kind):
    with site.loop_lock:
        site.health.report("gateway", "it is silent")
    reply = site.get("/healthz")
    lesser = [{"kind": "gateway", "detail": "it is silent"}]
    assert (reply.status, json.loads(reply.body)["problems"]) == (200, lesser)
    with site.loop_lock:
        site.health.report(kind, "no room")
    reply = site.get("/healthz")
    assert (reply.status, json.loads(reply.body)["reason"]) == (503, "no room")


def test_a_stuck_loop_is_reported_and_no_old_offer_or_figure_is_served(site):
    site.order("WO-1", ("saw", 60), ts=MONDAY)
    assert b"WO-1" in site.get().body
    with site.loop_lock:
        site.health.last_turn -= 60
        health, page, metrics = (site.get(path) for path in ("/healthz", "/", "/metrics"))
    assert (health.status, page.status) == (503, 503)
    assert "has not turned" in json.loads(health.body)["reason"]
    assert b"WO-1" not in page.body
    assert samples(metrics)[("nextop_healthy",)] == 0
    assert ("nextop_open_orders",) not in samples(metrics)
    eventually(lambda: site.get().status == 200)


def test_metrics_parse_keep_names_as_text_and_are_all_in_the_manual(site):
    odd = 'a"b\\n}'
    site.order("A", (odd, 60), ts=MONDAY, due=MONDAY)
    site.order("B", (odd, 120))
    site.order("C", (odd, -1))
    site.report(odd, "started", "A")
    reply = site.get("/metrics")
    found = samples(reply)
    assert found["nextop_events_total", "accepted"] == 3
    assert found["nextop_events_total", "rejected"] == 1
    assert found["nextop_machine_queue_seconds", odd] == 120
    assert found["nextop_machine_offers_taken_ratio", odd] == 1
    assert (found[("nextop_late_orders",)], found["nextop_machines", "running"]) == (1, 1)
    assert all(name.startswith("nextop_") for name, *_ in found)
    manual = (ROOT / "docs" / "page.md").read_text()
    names = re.findall(r"# TYPE nextop_(\w+)", reply.body.decode())
    assert [name for name in names if f"`{name}" not in manual] == []


def test_the_loop_copies_nothing_unless_a_page_is_requested_and_the_shop_has_changed(
    site, monkeypatch
):
    copies = count_calls(monkeypatch, page, "StateCopy")
    site.order("A", ("saw", 60), ts=MONDAY)
    site.replan()
    fetch(site.address, "/healthz")
    assert copies == []
    etag = fetch(site.address).headers["Etag"]
    assert fetch(site.address, If_None_Match=etag).status == 304
    assert len(copies) == 1
    site.report("saw", "started", "A")
    assert fetch(site.address, If_None_Match=etag).status == 200


def test_ten_viewers_cost_one_rendering(site, monkeypatch):
    renderings = count_calls(monkeypatch, renderer.PageRenderer, "_render")
    with ThreadPoolExecutor(10) as viewers:
        replies = list(viewers.map(fetch, [site.address] * 10))
    assert ({reply.status for reply in replies}, len(renderings)) == ({200}, 1)


def test_the_pages_copy_of_the_shop_does_not_change_with_the_live_one(loop):
    loop.order("A", ("saw", 60), ("mill", 60), ts=MONDAY)
    copier = page.StateCopier()
    with ThreadPoolExecutor(1) as asker:
        asked = asker.submit(copier.request, None, 60)
        eventually(lambda: copier.is_requested)
        copier.copy_state(loop.scheduler, None, 1)
    loop.report("saw", "finished", "A")
    assert loop.scheduler.shop.jobs["A"].current.number == 2
    assert asked.result().shop.jobs["A"].current.number == 1


def test_a_loop_that_is_never_quiet_still_gets_its_page(site):
    site.order("A", ("saw", 60), ts=MONDAY)
    site.health.is_loop_waiting.clear()
    assert "saw Start next A" in site.get().text("machines")


@pytest.mark.parametrize("fate", ["gone", "garbage", "locked", "another"])
def test_live_state_is_shown_whatever_became_of_the_history_and_history_returns(site, fate):
    site.send("orders", b"{")
    site.order("A", ("saw", 60), ts=MONDAY)
    site.close()
    path = site.config.historian_path
    kept = path.rename(path.with_name("kept"))
    if fate == "garbage":
        path.write_bytes(b"not a database" * 100)
    with closing(sqlite3.connect(path if fate in ("locked", "another") else ":memory:")) as other:
        other.execute("CREATE TABLE t (x)")
        if fate == "locked":
            other.execute("BEGIN EXCLUSIVE")
        reply = site.get()
    assert "History is not shown: cannot read s.historian.db" in reply.text()
    assert "saw Start next A" in reply.text("machines")
    kept.replace(path)
    assert "not JSON" in site.get().text("refused")


def test_a_port_in_use_is_a_lesser_problem_until_it_is_free(open_site, monkeypatch):
    monkeypatch.setattr(server, "RETRY_SECONDS", 0.02)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = open_site(web={"port": taken.getsockname()[1]})
        assert "in use" in eventually(lambda: site.health.problems.get("no_page")).detail
        assert site.order("A", ("saw", 60), ts=time.time()).status == "accepted"
    eventually(lambda: not site.health.problems)
    assert site.get().status == 200


def test_closing_frees_the_port_for_a_reload(open_site):
    first = open_site()
    address = first.address
    first.stop()
    assert open_site(web={"port": urlsplit(address).port}).address == address


def test_a_stations_screen_does_not_wait_for_the_overview(site, monkeypatch):
    site.order("A", ("saw", 60), ts=MONDAY)
    is_drawing, may_end, draw = threading.Event(), threading.Event(), renderer.live_gantt

    def slow_gantt(*given):
        is_drawing.set()
        may_end.wait(60)
        return draw(*given)

    monkeypatch.setattr(renderer, "live_gantt", slow_gantt)
    with ThreadPoolExecutor(1) as wall:
        overview = wall.submit(site.get)
        assert is_drawing.wait(60)
        statuses = [fetch(site.address, path).status for path in (station("saw"), order_page("A"))]
        may_end.set()
    assert (statuses, overview.result().status) == ([200, 200], 200)


@pytest.mark.parametrize("seed", range(2))
def test_a_focused_page_is_the_same_as_one_drawn_from_the_whole_shop(open_site, monkeypatch, seed):
    site = open_site(work_centres={"mill": ["m1", "m2"]})
    site.run_random_orders(["a", "b", "mill"], orders=16, hours=2, seed=seed)
    paths = [
        *map(station, ["a", "b", "m1", "m2"]),
        *(order_page(f"WO-{n}") for n in range(1001, 1017)),
    ]
    focused = [site.get(path).body for path in paths]
    assert any(b"is-late" in each for each in focused[:4])
    monkeypatch.setattr(renderer.PageKey, "is_focused", False)
    assert [site.get(path).body for path in paths] == focused
