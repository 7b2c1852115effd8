import json
from contextlib import suppress
from datetime import UTC

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextop.errors import MessageError
from nextop.gateways.formats.codecs import CODECS
from nextop.gateways.settings import Gateway
from tests.support.gateways import PACKML, GatewayBench

T, MS, ISO = 1_700_000_000.0, 1_700_000_000_000, "2023-11-14T22:13:20.0000000Z"
LISTED = {"items": "d.tags", "tag": "n", "value": "v", "time": "t", "quality": "q"}
GOOD, BAD = ("state", 6, T, True), ("job", None, T, False)
BAD_CODE = {"Code": 0x80310000}
SAMPLES = [
    ("kepware", {}, {"timestamp": MS + 900, "values": [
        {"id": "state", "v": 6, "q": True, "t": MS}, {"id": "job", "v": None, "q": False, "t": MS},
    ]}, [GOOD, BAD]),
    ("neuron", {}, {"timestamp": MS, "node": "m", "values": {"state": 6}, "errors": {"job": 2014}},
     [GOOD, BAD]),
    ("neuron", {}, {"timestamp": MS, "node": "m", "tags": [
        {"name": "state", "value": 6}, {"name": "job", "error": 2014},
    ]}, [GOOD, BAD]),
    ("neuron", {}, {"uuid": "nextop-1", "error": 0}, []),
    ("siemens", {}, {"seq": 1, "vals": [
        {"id": "state", "val": 6, "ts": ISO, "qc": 3},
        {"id": "job", "val": None, "ts": ISO, "qc": 1},
    ]}, [GOOD, BAD]),
    ("siemens", {}, {"records": [{"ts": ISO, "vals": [{"id": "state", "val": 6, "qc": 2}]}]},
     [GOOD]),
    ("opcua", {}, {"MessageType": "ua-data", "Messages": [{"Timestamp": ISO, "Payload": {
        "state": {"Value": 6, "SourceTimestamp": ISO}, "job": {"StatusCode": BAD_CODE},
    }}]}, [GOOD, BAD]),
    ("opcua", {}, {"Timestamp": ISO, "Payload": {
        "state": {"Value": {"Type": 6, "Body": 6}}, "job": {"Status": 0x40000000},
    }}, [GOOD, BAD]),
    ("opcua", {}, {"Messages": [{"Timestamp": ISO, "Payload": {"state": 6, "job": BAD_CODE}}]},
     [GOOD, BAD]),
    ("opcua", {}, {"state": 6}, [("state", 6, None, True)]),
    ("opcua", {}, {"Messages": [{"MessageType": "ua-keepalive", "SequenceNumber": 4}]}, []),
    ("opcua", {}, {"MessageType": "ua-metadata", "MetaData": {}}, []),
    ("telegraf", {}, {"name": "opcua", "tags": {}, "fields": {"state": 6}, "timestamp": T}, [GOOD]),
    ("telegraf", {}, {"metrics": [
        {"fields": {"state": 6, "Quality": "OK (0x0)"}, "timestamp": MS * 10**6},
        {"fields": {"job": None, "Quality": "StatusBadNotConnected"}, "timestamp": MS * 1000},
    ]}, [GOOD, BAD]),
    ("hivemq", {}, {"value": 6, "timestamp": MS}, [GOOD]),
    ("umh", {}, {"value": 6, "timestamp_ms": MS}, [GOOD]),
    ("node-red", {}, b"12E3", [("state", "12E3", None, True)]),
    ("node-red", {}, b'"WO-7"', [("state", "WO-7", None, True)]),
    ("node-red", {}, b"", [("state", None, None, True)]),
    ("json", {}, {"a": {"b": [6]}}, [("a.b[0]", 6, None, True)]),
    ("json", {"fields": LISTED}, {"t": ISO, "d": {"tags": [
        {"n": "state", "v": 6, "q": "GOOD"}, {"n": "job", "q": "BAD"},
    ]}}, [GOOD, BAD]),
]  # fmt: skip


def codec_for(form, more):
    gateway = {"format": form, "topic": "state", "machines": {"mill": PACKML}} | more
    return CODECS[form](msgspec.convert(gateway, Gateway), UTC)


def as_bytes(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


@pytest.mark.parametrize(("form", "more", "payload", "readings"), SAMPLES)
def test_every_format_yields_the_same_readings(form, more, payload, readings):
    assert [each[:4] for each in codec_for(form, more).read("state", as_bytes(payload))] == readings


def test_a_list_of_named_values_is_written_as_it_is_read():
    codec = codec_for("json", {"fields": LISTED, "write_topic": "w"})
    ((topic, payload),) = codec.write(codec.gateway.machines["mill"], {"next": "A"}, T)
    assert (topic, json.loads(payload)) == ("w", {"d": {"tags": [{"n": "next", "v": "A"}]}})


ODD = [10**400, -1, 1e308, float("nan"), float("inf"), "\ud800", "9" * 5000, "", "6", 17, ISO]
JUNK = st.recursive(
    st.none() | st.booleans() | st.sampled_from(ODD) | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


def spoilt(value, junk):
    """Copies of a value, each with one part replaced."""
    yield junk
    if isinstance(value, dict):
        for key, child in value.items():
            yield {other: each for other, each in value.items() if other != key}
            yield from (value | {key: each} for each in spoilt(child, junk))
    elif isinstance(value, list):
        for at, child in enumerate(value):
            yield from ([*value[:at], each, *value[at + 1 :]] for each in spoilt(child, junk))


@settings(max_examples=20)
@given(JUNK, st.binary())
def test_a_codec_raises_nothing_but_message_errors(junk, noise):
    for form, more, sample, _ in SAMPLES:
        codec = codec_for(form, more)
        for payload in (noise, *spoilt(sample, junk)):
            with suppress(MessageError):
                assert all(isinstance(r.tag, str) for r in codec.read("state", as_bytes(payload)))


@pytest.mark.parametrize("form", ["kepware", "opcua", "json"])
def test_no_value_in_a_tag_stops_the_next_operation_from_counting(tmp_path, form):
    tags = PACKML | {"fault": "fault", "counter": "n", "next_order": "next"}
    tags = tags if form != "opcua" else PACKML

    def message(values):
        if form != "kepware":
            return values
        return {"values": [{"id": tag, "v": value, "t": value} for tag, value in values.items()]}

    with GatewayBench(tmp_path, tags, {"format": form, "timestamps": False}) as bench:
        for junk in (*ODD, [], {}, {"a": 1}, True, None, "\x1b[2J"):
            bench.receive(
                "gw", message(dict.fromkeys(("state", "job", "fault", "n", "next"), junk))
            )
            bench.wait(2)
        bench.order("A", ("mill", 9))
        bench.receive("gw", message({"state": 4, "job": "", "fault": 0, "n": 0}))
        bench.receive("gw", message({"state": 6, "job": "A"}))
        assert bench.events.endswith("+A1")
        assert bench.health.counts["unreadable"] > 0
