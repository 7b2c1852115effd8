"""Each guard of the page's actions, on the real server."""

import json
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner
from werkzeug.security import generate_password_hash

from nextop.cli.config_check import _check_users
from nextop.cli.main import main
from nextop.config.loading import load_config
from nextop.web import access, action_queue, users
from nextop.web.users import User, Users
from tests.support.site import MONDAY
from tests.support.visitor import Visitor

SAW, ORDER, PASSWORD = "/station?name=saw", "/order?name=A", "a long phrase"


@pytest.fixture
def open_floor(open_site):
    def opened(**web):
        site = open_site(web={"port": 0, "actions": True} | web)
        site.order("A", ("saw", 600), ts=MONDAY)
        return site, Visitor(site.address.replace("0.0.0.0", "127.0.0.1"))

    return opened


@pytest.fixture
def staffed(open_floor, monkeypatch):
    cheap = partial(generate_password_hash, method="scrypt:256:8:1")
    monkeypatch.setattr(users, "generate_password_hash", cheap)
    site, visitor = open_floor()
    Users(site.config.users_path).add(User("op-1", "operator"), "4711")
    Users(site.config.users_path).add(User("lead", "supervisor"), PASSWORD)
    return site, visitor


@pytest.fixture
def later(monkeypatch):
    def skip(seconds):
        monkeypatch.setattr(access, "time", SimpleNamespace(time=lambda: time.time() + seconds))

    return skip


def acted(site):
    with site.loop_lock:
        return site.rows("SELECT kind, actor FROM events WHERE actor NOT NULL")


def test_without_actions_there_is_no_button_no_login_and_no_users_file(open_floor):
    site, visitor = open_floor(actions=False)
    assert "A Step 1 of 1" in visitor.get(SAW).text("job")
    assert (visitor.form(SAW, "Start"), visitor.form(ORDER, "Hold")) == (None, None)
    assert {visitor.post(path, {"do": "hold::A"}).status for path in ("/act", "/login")} == {405}
    assert (acted(site), site.config.users_path.exists()) == ([], False)


def test_on_loopback_with_no_users_a_local_browser_acts_and_a_resend_counts_once(open_floor):
    site, visitor = open_floor()
    form = visitor.form(SAW, "Skip")
    with ThreadPoolExecutor(3) as presses:
        replies = presses.map(lambda _: json.loads(visitor.post("/act", form).body), range(3))
    assert sorted(each["status"] for each in replies) == ["accepted", "duplicate", "duplicate"]
    assert acted(site) == [("declined", "local")]
    assert "frame-ancestors 'self'" in visitor.get(SAW).headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": "rebound.example:{}", "Origin": "http://rebound.example:{}"},
        {"Host": "shop.example", "Origin": "http://shop.example"},
        {"X_Forwarded_For": "10.0.0.7"},
        {"Via": "1.1 proxy"},
    ],
)
def test_another_site_or_a_proxy_does_not_count_as_the_local_browser(open_floor, headers):
    site, visitor = open_floor()
    headers = {name: text.format(urlsplit(site.address).port) for name, text in headers.items()}
    assert visitor.post("/act", visitor.form(SAW, "Start"), **headers).status == 403
    assert acted(site) == []


def test_a_proxy_that_adds_no_header_is_known_by_its_old_protocol(open_floor):
    site, _ = open_floor()
    with socket.create_connection(("127.0.0.1", urlsplit(site.address).port)) as proxy:
        proxy.sendall(f"GET {SAW} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
        assert b"the buttons need a user" in proxy.makefile("rb").read()


def test_a_form_needs_its_own_sessions_token_and_a_post(staffed):
    site, visitor = staffed
    other = Visitor(site.address)
    for each in (visitor, other):
        each.sign_in("lead", PASSWORD)
    form = visitor.form(ORDER, "Hold")
    assert other.post("/act", form).status == 403
    assert visitor.post("/act", [each for each in form if each[0] != "token"]).status == 403
    assert visitor.post("/logout", {}).status == 403
    assert visitor.get("/act?do=hold::A").status == 405
    assert other.post("/login", {}, Origin="http://other.example").status == 403
    assert acted(site) == []
    assert visitor.post("/act", form, Origin=site.address.rstrip("/")).status == 200


def test_beyond_loopback_actions_need_a_user(open_floor):
    site, visitor = open_floor(host="0.0.0.0")
    token = Users(site.config.users_path).local_token()
    assert "nextop user add" in visitor.get(SAW).text()
    assert visitor.post("/act", {"do": "hold::A", "token": token}).status == 403
    Users(site.config.users_path).add(User("op-1", "operator"), "4711")
    visitor.sign_in("op-1", "4711")
    assert (visitor.press(SAW, "Start")["status"], acted(site)) == (
        "accepted",
        [("started", "op-1")],
    )


def test_once_there_is_a_user_everyone_signs_in_and_roles_are_kept_apart(staffed):
    site, visitor = staffed
    assert visitor.form(SAW, "Start") is None
    assert visitor.post("/act", {"do": "down", "machine": "saw", "token": ""}).status == 403
    visitor.sign_in("OP-1", "4711")
    assert visitor.form(ORDER, "Hold") is None
    form = [each for each in visitor.form(SAW, "Start") if each[0] != "do"]
    for kind in ("hold", "close", "unstart"):
        assert visitor.post("/act", [*form, ("do", f"{kind}:1:A")]).status == 403
    assert visitor.post("/act", [*form, ("do", "finish:1:A"), ("correction", "1")]).status == 403
    visitor.press(SAW, "Start")
    visitor.sign_in("lead", PASSWORD)
    visitor.press(ORDER, "Hold")
    assert acted(site) == [("started", "op-1"), ("held", "lead")]


def test_a_session_ends_with_time_or_when_its_user_signs_out_or_is_changed(staffed, later):
    site, _ = staffed
    visitors = {how: Visitor(site.address) for how in ("shift", "tablet", "lead", "out")}
    visitors["shift"].sign_in("op-1", "4711")
    visitors["tablet"].sign_in("op-1", "4711", stay="on")
    for how in ("lead", "out"):
        visitors[how].sign_in("lead", PASSWORD, stay="on")

    def signed_in():
        return [how for how, each in visitors.items() if each.form(SAW, "Start")]

    cookie = visitors["out"].cookie
    visitors["out"].post("/logout", visitors["out"].form(SAW, "Sign out"))
    visitors["out"].cookie = cookie
    assert signed_in() == ["shift", "tablet", "lead"]
    later(13 * 3600)
    assert signed_in() == ["tablet"]
    later(366 * 86400)
    assert signed_in() == []
    later(0)
    Users(site.config.users_path).add(User("op-1", "operator"), "0815")
    Users(site.config.users_path).remove("lead")
    assert signed_in() == []


def test_the_cookie_is_kept_from_scripts_other_sites_and_plain_http(staffed):
    _, visitor = staffed
    reply = visitor.post("/login", {"name": "op-1", "password": "4711"}, X_Forwarded_Proto="https")
    assert {"HttpOnly", "SameSite=Lax", "Secure"} <= set(reply.headers["Set-Cookie"].split("; "))


@pytest.mark.parametrize(
    ("back", "location"),
    [("station?name=a%2Fb", "station?name=a%2Fb"), ("//other.example", "station")],
)
def test_signing_in_leads_back_only_to_a_page_of_its_own(staffed, back, location):
    assert staffed[1].sign_in("op-1", "4711", back=back).headers["Location"] == location


def test_guesses_are_limited_by_name_and_by_address(staffed, later):
    _, visitor = staffed
    for name in ("op-1", "nobody"):
        assert [visitor.sign_in(name, f"000{n}").status for n in range(6)] == [403] * 5 + [429]
    assert visitor.sign_in("op-1", "4711").status == 429
    later(31)
    assert visitor.sign_in("op-1", "0006").status == 403
    assert int(visitor.sign_in("op-1", "4711").headers["Retry-After"]) > 50
    later(100)
    assert visitor.sign_in("op-1", "4711").status == 303
    statuses = [visitor.sign_in(f"name-{n}", "1234").status for n in range(12)]
    assert statuses == [403] * 9 + [429] * 3
    elsewhere = visitor.post(
        "/login", {"name": "lead", "password": PASSWORD}, X_Forwarded_For="10.0.0.7"
    )
    assert elsewhere.status == 303


def test_a_users_file_that_cannot_be_read_lets_no_one_act(staffed):
    site, visitor = staffed
    visitor.sign_in("lead", PASSWORD)
    form = visitor.form(SAW, "Start")
    site.config.users_path.write_bytes(b"damaged" * 1000)
    assert "cannot read its users file" in visitor.get(SAW).text()
    assert (visitor.post("/act", form).status, visitor.sign_in("lead", PASSWORD).status) == (
        403,
        503,
    )


def test_a_press_that_the_loop_does_not_take_in_time_never_acts(open_floor, monkeypatch):
    site, visitor = open_floor()
    form = visitor.form(SAW, "Start")
    monkeypatch.setattr(action_queue, "ANSWER_SECONDS", 0.05)
    with site.loop_lock:
        reply = visitor.post("/act", form)
    assert (reply.status, "not answering" in json.loads(reply.body)["text"]) == (503, True)
    assert (visitor.form(SAW, "Start"), acted(site)) == (form, [])


def test_the_command_keeps_only_hashes_in_a_private_file(tmp_path):
    (config := tmp_path / "c.yaml").write_text("site: s\ndata_dir: data")

    def run(*words, typed=None):
        return CliRunner().invoke(main, ["user", *words, "--config", str(config)], input=typed)

    assert "8 to 200" in run("add", "lead", "--role", "supervisor", typed="4711\n").stderr
    assert run("add", "local", "--role", "operator", typed="4711\n").exit_code == 1
    assert run("add", "lead", "--role", "supervisor", typed=f"{PASSWORD}\n").exit_code == 0
    assert run("list").stdout == "lead  supervisor\n"
    path = tmp_path / "data" / "s.users.db"
    assert Users(path).check_password("lead", PASSWORD, "", 0.0) == ("lead", "supervisor")
    secret = Users(path).begin_session(User("lead", "supervisor"), 0.0, 60.0)
    assert [text for text in (PASSWORD, secret) if text.encode() in path.read_bytes()] == []
    (stored,) = sqlite3.connect(path).execute("SELECT password_hash FROM users").fetchone()
    assert (stored.partition(":")[0], path.stat().st_mode & 0o777) == ("scrypt", 0o600)
    config.write_text(config.read_text() + "\nweb: {host: 0.0.0.0, actions: true}")
    assert _check_users(load_config(config)).status == "ok"
    assert [run("remove", "lead").exit_code for _ in "12"] == [0, 1]
    assert _check_users(load_config(config)).status == "warning"
