"""Whatever comes in, only a NextopError comes out. NEXTOP_FUZZ multiplies the number of tries."""

import io
import json
import os
import zipfile
from collections import Counter
from contextlib import suppress
from random import Random

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from nextop.config.loading import load_config
from nextop.errors import FileError, MessageError, NextopError, RuleError
from nextop.importers import sheets
from nextop.rules.catalogue import read_rule
from nextop.shop.disturbances import Breakdown, Disturbances, Timing
from nextop.wire import limits
from nextop.wire.fields import convert, parse_json
from nextop.wire.messages import Result, RuleMessage, Status, encode, read_rule_message
from nextop.wire.signing import sign, verified
from nextop.wire.snapshots import (
    Ack,
    OrderRecord,
    SiteFacts,
    SnapshotHeader,
    join_shop,
    make_chunks,
    read_chunk,
)
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import schedule_of
from tests.support.files import ROOT
from tests.support.generators import random_orders, random_rule, random_shop
from tests.support.loop import created
from tests.support.mutations import garbled, mutated

TRIES = 300 * int(os.environ.get("NEXTOP_FUZZ", "1"))
RULE = {"version": 3, "expression": "2*PT + min(WINQ, 1)", "evidence": {"gain": [0.1]}}
STATUS = {"status": "up", "rule": RULE, "problems": [{"kind": "k", "detail": "d", "since": 1}]}


def spoiled(value, random):
    if random.random() < 0.25:
        return garbled(json.dumps(value).encode(), random)
    return json.dumps(mutated(value, random)).encode()


def is_read(decode, *arguments):
    try:
        decode(*arguments)
    except NextopError as error:
        assert len(str(error)) < 10_000  # noqa: PT017
        return False
    return True


@pytest.mark.parametrize(
    ("decode", "sample"),
    [
        (read_rule_message, RULE),
        (lambda payload: encode(convert(parse_json(payload), Status).problems), STATUS),
        (
            lambda payload: convert(parse_json(payload), Ack),
            {"source": "s", "number": 1, "part": 1},
        ),
    ],
    ids=["rule", "status", "ack"],
)
def test_a_message_is_read_or_refused(decode, sample):
    random = Random(1)
    assert {is_read(decode, spoiled(sample, random)) for _ in range(TRIES)} == {True, False}


def test_no_change_to_a_signed_rule_passes():
    random, key = Random(1), b"k" * 16
    signed = sign(payload := json.dumps(RULE).encode(), "t", key)
    for _ in range(TRIES):
        with suppress(MessageError):
            assert verified(garbled(signed, random), "t", key) == payload


def test_any_event_gets_a_result_and_leaves_a_historian_that_restarts(open_loop):
    loop = open_loop(products={"P": {"steps": [{"machine": "saw", "per_piece": 2}]}})
    loop.historian.sql.execute("PRAGMA synchronous = OFF")
    random, verdicts = Random(1), Counter()
    for number in range(TRIES):
        name, ts = f"A{number // 6}", 1772431200 + number
        step = {"machines": {"saw": 1, "mill": 2}, "family": "f", "transfer": 1}
        details = {"due": "2026-03-04T14:00Z", "release": ts, "weight": 2, "expedite": False}
        topic, event = [
            ("orders", created(name, ("saw", 5), ("mill", 3), **details)),
            ("orders", {"event": "created", "order": name, "product": "P", "quantity": 3}),
            ("orders", {"event": "rework", "order": name, "operations": [step]}),
            ("machines/saw/events", {"event": "started", "order": name, "step": 1}),
            ("machines/saw/events", {"event": "down", "until": ts + 5, "restart": True}),
            ("clock", {}),
        ][number % 6]
        for result in loop.send(topic, spoiled([event | {"id": number, "ts": ts}], random)):
            verdicts[convert(parse_json(encode(result)), Result).status] += 1
    assert min(verdicts["accepted"], verdicts["rejected"]) > TRIES / 20
    before = list(loop.scheduler.shop.jobs)
    loop.restart()
    assert sorted(loop.scheduler.shop.jobs) == sorted(before)


def chunk_of(random):
    shop, orders = random_shop(random, 25), random_orders(random)[:2]
    site = SiteFacts("flow_time", "non_delay", None, RuleMessage(0, "PT"))
    header = SnapshotHeader("source", 1, shop.now, shop.orders_received, site)
    seen = Disturbances([Timing("saw", 1, 2)], [Breakdown("saw", 1, 2)])
    return json.loads(encode(make_chunks(header, shop, [*map(OrderRecord, orders)], seen)[0]))


def test_a_snapshot_is_refused_or_gives_a_shop_that_the_simulator_runs():
    random, outcomes = Random(1), set()

    def plan(payload):
        chunk = read_chunk(payload)
        shop, orders = join_shop([chunk]), [record.order for record in chunk.orders]
        times = [shop.now, *(m.downtime.since for m in shop.machines.values() if m.downtime)]
        times += [time for o in orders for time in (o.arrival, o.release or o.arrival)]
        times += [max(job.current.not_before, shop.now) for job in shop.jobs.values()]
        if max(times) - min(times) < 1e7:  # calendars take long to lay out over centuries
            workload = Workload(orders, start=shop)
            schedule_of(workload, workload.historical_replay(), "PT")

    for _ in range(TRIES // 10):
        chunk = chunk_of(random)
        assert is_read(read_chunk, json.dumps(chunk).encode())
        outcomes |= {is_read(plan, spoiled(chunk, random)) for _ in range(10)}
    assert outcomes == {True, False}


def test_a_configuration_is_loaded_or_refused(tmp_path):
    random, path, outcomes = Random(1), tmp_path / "c.yaml", set()
    texts = [each.read_text() for each in sorted((ROOT / "config").rglob("*.yaml"))]
    values = [yaml.load(text, yaml.BaseLoader) for text in texts]
    for _ in range(TRIES):
        value = random.choice(values)
        path.write_bytes(spoiled(value | {"data_dir": "d", "timezone": "UTC"}, random))
        outcomes.add(is_read(load_config, path))
    assert outcomes == {True, False}


@given(st.text() | st.lists(st.sampled_from([*"()+-*/,.e1 ", "PT", "min", "sqrt"])).map("".join))
def test_any_text_is_refused_or_is_a_rule_that_reads_back(text):
    with suppress(RuleError):
        text = read_rule(text).text
        assert is_read(read_rule, text)


def test_a_garbled_rule_is_refused_or_reads_back():
    random = Random(1)
    for _ in range(TRIES):
        text = garbled(random_rule(random).text.encode(), random).decode(errors="surrogateescape")
        if is_read(read_rule, text):
            assert read_rule(read_rule(text).text).text == read_rule(text).text


@pytest.mark.parametrize("duration", ["NaN", "Infinity", "-1", "true", "1e999", "100000001", '"5"'])
def test_a_duration_that_is_no_plain_length_of_time_is_refused(loop, duration):
    for step in ('"machine":"m","duration":%s', '"machines":{"m":%s}'):
        payload = '{"id":7,"event":"created","order":"A","operations":[{STEP}]}'
        payload = payload.replace("STEP", step % duration)
        (result,) = loop.send("orders", payload.encode())
        assert (result.id, result.status, result.reason[:14]) == (7, "rejected", "operations[0].")


@pytest.mark.parametrize("name", ["a/b", "+", "#", "", "a\x00", "\ufffe", "\ud800", "m" * 201])
def test_a_machine_name_that_would_break_a_topic_is_refused(loop, name):
    assert loop.order("A", (name, 1)).status == "rejected"
    assert not loop.scheduler.shop.machines


def test_each_limit_lets_through_what_is_just_within_it(loop):
    def nested(depth):
        return b"[" * depth + b"]" * depth

    longest = limits.MAX_ROUTE_LENGTH
    for extra, is_within in ((0, True), (1, False)):
        assert is_read(parse_json, nested(limits.MAX_NESTING + extra)) == is_within
        assert is_read(parse_json, b"1" + b" " * (1999 + extra), 2000) == is_within
        assert is_read(read_rule, "-PT" + "+PT" * 99 + "+1" * extra) == is_within
        for result in (
            loop.order(f"route {extra}", *[("saw", 1)] * (longest + extra)),
            loop.order("n" * (limits.MAX_NAME_LENGTH + extra), ("saw", 1)),
        ):
            assert (result.status == "accepted") == is_within


def test_a_workbook_that_unpacks_past_the_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(1_000_001))
    with pytest.raises(FileError, match="unpacks to 1000001 bytes"):
        sheets.workbook_sheets(data.getvalue())
