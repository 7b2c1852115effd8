"""The agent's side of forecasts and quotes. The tests play the trainer."""

import json
import time
from random import Random
from types import SimpleNamespace

import pytest

from nextop.daemon import forecasts as exchange
from nextop.daemon.interface import Publish
from nextop.wire.forecasts import ForecastMessage, TrackRecord
from nextop.wire.messages import encode
from nextop.wire.signing import sign
from nextop.wire.snapshots import read_chunk
from tests.support.loop import locked
from tests.support.mutations import mutated

UP = {"status": "up", "features": ["forecast"]}
ROUTE = [{"machine": "saw", "duration": 60}]
KEY = b"k" * 32


@pytest.fixture
def clock(monkeypatch):
    """Only the exchange's own, so that a test need not wait."""
    own = SimpleNamespace(seconds=0.0, time=time.time)
    own.monotonic = lambda: own.seconds
    monkeypatch.setattr(exchange, "time", own)
    return own


def published(loop, topic):
    messages = [each for each in loop.outputs if isinstance(each, Publish)]
    return [json.loads(each.payload) for each in messages if each.topic == f"nextop/s/{topic}"]


def wait(loop, clock, seconds):
    clock.seconds += seconds
    loop.turn()
    return published(loop, "forecast/state")


def forecast(made):
    return encode(ForecastMessage(0.0, made, 0, 40, [], [], TrackRecord(), []))


def test_the_state_goes_out_only_to_a_trainer_that_forecasts_and_seldom_while_idle(loop, clock):
    loop.order("A", ("saw", 60), ts=1000)
    loop.send("status/trainer", {"status": "up"})
    assert wait(loop, clock, 1000) == []
    loop.send("status/trainer", UP)
    assert published(loop, "status/agent")[0]["features"] == ["import", "forecast"]
    (state,) = published(loop, "forecast/state")
    assert [job.order.name for job in read_chunk(encode(state["chunk"])).jobs] == ["A"]
    assert (wait(loop, clock, 299), len(wait(loop, clock, 2))) == ([], 1)
    loop.order("B", ("saw", 60))
    assert (wait(loop, clock, 59), len(wait(loop, clock, 2))) == ([], 1)
    loop.send("forecast/requests", {"id": "now"})
    assert wait(loop, clock, 1)[0]["requests"] == ["now"]


@pytest.mark.parametrize(
    ("trainer", "request_", "error"),
    [
        ({"status": "down"}, {"id": 1, "operations": ROUTE}, "no trainer is running"),
        ({"status": "up"}, {"id": 1, "operations": ROUTE}, "the trainer is too old"),
        (UP, {"id": 1, "product": "pin", "quantity": 1}, "product: no routing is known"),
        (UP, {"id": 1, "operations": ROUTE, "confidence": 90}, "confidence: expected a number <="),
        (UP, {"id": 1, "operations": [{"machine": "sae", "duration": 1}]}, "did you mean saw"),
        (UP, {"id": 1, "operations": ROUTE, "after": ["B"]}, "after: 'B' is not an open order"),
        (UP, {"id": 1}, "operations: missing"),
        (UP, [1], "payload: a request must be a JSON object"),
        (UP, b"{", "payload: not JSON"),
    ],
)
def test_a_quote_that_cannot_be_made_gets_the_reason(loop, trainer, request_, error):
    loop.order("A", ("saw", 60), ts=1000)
    loop.send("status/trainer", trainer)
    assert loop.send("quotes", request_) == []
    (reply,) = published(loop, "quotes/replies")
    assert reply["id"] == (1 if isinstance(request_, dict) else None)
    assert error in reply["error"]


def test_each_request_gets_one_reply_even_across_a_rollback_and_stores_nothing(loop, clock):
    loop.order("A", ("saw", 60), ts=1000)
    loop.send("status/trainer", UP)
    loop.send("quotes", {"id": "retained", "operations": ROUTE}, retained=True)
    loop.turn(*(loop.message("quotes", {"id": n, "operations": ROUTE}) for n in range(21)))
    assert [reply["id"] for reply in published(loop, "quotes/replies")] == [20]
    (state,) = wait(loop, clock, 1)
    assert (state["wants_forecast"], len(state["quotes"])) == (False, 20)
    answer = {"id": state["quotes"][7]["id"], "futures": 40}
    with locked(loop):
        messages = [loop.message("forecast/quotes", answer)] * 2
        loop.turn(loop.message("orders", {"event": "held", "order": "A"}), *messages)
    assert published(loop, "quotes/replies") == [{"id": 7, "futures": 40}]
    wait(loop, clock, 121)
    late = published(loop, "quotes/replies")
    assert [reply["id"] for reply in late] == [n for n in range(20) if n != 7]
    assert "the trainer did not answer" in late[0]["error"]
    assert {kind for (kind,) in loop.rows("SELECT kind FROM events")} <= {"created", "held"}


def test_with_a_key_only_a_signed_forecast_counts_and_never_an_older_one(open_loop, tmp_path):
    (tmp_path / "key").write_bytes(KEY)
    loop = open_loop(signing={"key_file": str(tmp_path / "key")})
    for payload in (forecast(50.0), sign(forecast(50.0), "nextop/t/forecast", KEY), b"[]"):
        loop.send("forecast", payload)
        assert "signature" in loop.health.problems["forecast_refused"].detail
    assert loop.health.forecast is None
    for made in (20.0, 10.0):
        loop.send("forecast", sign(forecast(made), "nextop/s/forecast", KEY))
    assert (loop.health.forecast.made, loop.health.problems) == (20.0, {})


def test_a_snapshot_says_when_orders_finished(open_loop):
    loop = open_loop(reschedule={"period": 100})
    for name in "AB":
        loop.order(name, ("saw", 60), ts=1000)
    loop.tick(1100)
    loop.report("saw", "finished", "A", ts=1150)
    loop.edit("cancelled", "B")
    loop.tick(1200)
    outbox = loop.historian.outbox
    chunks = [json.loads(outbox.payload(key)) for key in outbox.oldest(9)]
    assert [chunk["completions"] for chunk in chunks] == [[], [["A", 1000, 1150]]]


def test_no_message_about_forecasts_stops_the_agent(loop, capsys):
    random, made = Random(1), json.loads(forecast(1.0))
    loop.order("A", ("saw", 60), ts=1000)
    request = {"id": 1, "operations": ROUTE, "due": "2026-03-02", "confidence": 0.8, "after": ["A"]}
    for _ in range(150):
        loop.send("quotes", mutated(request, random))
        assert len(published(loop, "quotes/replies")) == 1
        for topic, sample in (("forecast", made), ("forecast/requests", {"id": "a"})):
            loop.turn(loop.message(topic, mutated(sample, random)))
    assert "fault in" not in capsys.readouterr().out
    assert loop.offers == {"saw": "A"}
