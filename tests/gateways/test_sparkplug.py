import sys

import msgspec
import pysparkplug as peer
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysparkplug._protobuf import Payload as PeerPayload

from nextop.config.connection import Mqtt
from nextop.daemon.gateways import SparkplugLink
from nextop.errors import MessageError, NextopError
from nextop.gateways.formats.sparkplug import Host
from nextop.gateways.readings import Report
from nextop.gateways.settings import Gateway
from tests.support.gateways import EdgeNode, metric

LATHE = {"node": "gw1", "device": "lathe", "state": "State", "states": "packml"}
GATEWAY = msgspec.convert(
    {"format": "sparkplug", "group": "plant", "machines": {"lathe": LATHE}}, Gateway
)


class Session:
    def __init__(self, **settings):
        self.host, self.edge = Host(msgspec.structs.replace(GATEWAY, **settings), 0), EdgeNode()
        assert self.asks(0)
        self.receive(self.edge.nbirth(bd_seq=7), self.edge.dbirth())

    def receive(self, *messages):
        return self._values(
            [report for each in messages for report in self.host.handle_message(*each, 0)]
        )

    def tick(self, now):
        return self._values(self.host.on_tick(now))

    def asks(self, now):
        return bool(self.host.rebirth_requests(now, 1))

    def write(self, **values):
        writes = self.host.write(GATEWAY.machines["lathe"], values, 1)
        return [(topic, peer.DCmd.decode(payload).metrics) for topic, payload in writes]

    def _values(self, reports):
        return [
            each
            for report in reports
            for each in [r.value if r.good else "bad" for r in report.readings if r.tag != "bdSeq"]
            + ["lost"] * len(report.lost)
        ]


@pytest.fixture
def session():
    return Session()


def test_aliases_are_read_across_the_wrap_of_the_sequence(session):
    for count in range(300):
        assert session.receive(session.edge.ddata(state=count)) == [count]
    assert session.tick(99) == []
    assert not session.asks(99)


def test_messages_that_overtake_each_other_are_put_in_order(session):
    first, second = session.edge.ddata(state=6), session.edge.ddata(state=17)
    assert session.receive(second) == []
    assert session.receive(first) == [6, 17]
    assert not session.asks(99)


def test_a_lasting_gap_asks_for_a_rebirth_and_keeps_what_came(session):
    session.edge.ddata(state=6)
    assert session.receive(session.edge.ddata(state=17)) + session.tick(0.5) == []
    assert session.tick(1) == [17]
    ((topic, payload),) = session.host.rebirth_requests(1, 1)
    (request,) = peer.NCmd.decode(payload).metrics
    assert (topic, request.name, request.value) == (
        "spBv1.0/plant/NCMD/gw1", "Node Control/Rebirth", True
    )  # fmt: skip


def test_an_unknown_alias_asks_for_a_rebirth_at_a_limited_rate(session):
    asked = []
    for now in range(1, 8):
        session.receive(session.edge.ddata(metric(None, 1, alias=99)))
        asked += [now] * session.asks(now)
    assert asked == [1, 6]


def test_only_the_death_that_matches_the_birth_counts(session):
    edge = session.edge
    assert session.receive(edge.ndeath(bd_seq=6)) == []
    assert session.receive(edge.ndeath(bd_seq=7)) == ["lost"]
    assert session.receive(edge.ddata(state=6)) + session.write(NextJob="A") == []
    assert session.asks(9)
    assert session.receive(edge.nbirth(bd_seq=8), edge.dbirth(17, "A")) == [17, "A", ""]
    assert session.receive(edge.ddeath()) == ["lost"]


def test_a_device_that_is_not_born_again_goes_silent(session):
    assert session.receive(session.edge.nbirth()) + session.tick(29) == []
    assert session.tick(30) == ["lost"]


def test_other_devices_count_in_the_sequence(session):
    topic, payload = session.edge.ddata(metric(None, 1, alias=99))
    session.receive((topic.replace("lathe", "pump"), payload))
    assert session.receive(session.edge.ddata(state=6)) == [6]
    assert not session.asks(99)


@pytest.mark.parametrize("datatype", ["INT8", "INT16", "INT32", "INT64", "FLOAT", "DOUBLE"])
def test_negative_numbers_decode_by_the_type_in_the_birth(session, datatype):
    edge = session.edge
    session.receive(edge.dbirth(next_job=metric("N", 0, 9, datatype)))
    assert session.receive(edge.ddata(metric(None, -87, 9, datatype))) == [-87]


def test_an_int16_may_fill_its_field_and_history_is_not_the_present(session):
    edge = session.edge
    session.receive(edge.dbirth(next_job=metric("N", 0, 9, "INT16")))
    assert session.receive(edge.ddata(metric(None, 4294967209, 9, "UINT32"))) == [-87]
    assert session.receive(edge.ddata(metric(None, 6, 1, is_historical=True))) == []
    assert session.receive(edge.ddata(metric(None, 6, 1, is_null=True))) == [None]


def test_a_quality_property_is_heeded(session):
    for quality, expected in ((192, 6), (500, "bad")):
        topic, payload = session.edge.ddata(state=6)
        message = PeerPayload.FromString(payload)
        message.metrics[0].properties.keys.append("Quality")
        message.metrics[0].properties.values.add(type=3, int_value=quality)
        assert session.receive((topic, message.SerializeToString())) == [expected]


def test_a_templates_members_are_read_and_written(session):
    topic, payload = session.edge.dbirth()
    birth = PeerPayload.FromString(payload)
    udt = birth.metrics.add(name="Cell", alias=8, datatype=19)
    udt.template_value.metrics.add(name="Next", datatype=3, int_value=5)
    (report,) = session.host.handle_message(topic, birth.SerializeToString(), 0)
    assert report.readings[-1][:2] == ("Cell/Next", 5)
    ((_, payload),) = session.host.write(GATEWAY.machines["lathe"], {"Cell/Next": "42"}, 1)
    (outer,) = PeerPayload.FromString(payload).metrics
    (member,) = outer.template_value.metrics
    assert (outer.name, outer.datatype, member.name, member.int_value) == ("Cell", 19, "Next", 42)


@pytest.mark.parametrize(
    ("datatype", "start", "written"),
    [("STRING", "", "1042"), ("INT16", 0, 1042), ("UINT64", 0, 1042), ("DOUBLE", 0, 1042.0)],
)
def test_a_command_has_the_type_and_alias_of_the_birth(session, datatype, start, written):
    session.receive(session.edge.dbirth(next_job=metric("NextJob", start, 3, datatype)))
    ((topic, (sent,)),) = session.write(NextJob="1042")
    assert topic == "spBv1.0/plant/DCMD/gw1/lathe"
    assert (sent.alias, sent.datatype.name, sent.value) == (3, datatype, written)


def test_a_strict_node_is_sent_no_name_beside_an_alias():
    ((_, sent),) = Session(alias_only=True).write(NextJob="A", Unaliased="B")
    assert [(each.name, each.alias) for each in sent] == [(None, 3), ("Unaliased", None)]


@pytest.mark.parametrize("order", ["WO-7", "32768"])
def test_an_order_that_does_not_fit_its_tag_is_not_cut_to_fit(session, order):
    session.receive(session.edge.dbirth(next_job=metric("NextJob", 0, 3, "INT16")))
    with pytest.raises(MessageError, match=order):
        session.write(NextJob=order)


KINDS = st.sampled_from(["NBIRTH", "NDEATH", "NDATA", "DBIRTH", "DDEATH", "DDATA", "DCMD", "X"])


@given(st.lists(st.tuples(KINDS, st.integers(0, 70), st.binary(max_size=4)), max_size=9))
def test_no_bytes_upset_the_host_or_outlast_a_rebirth(damage):
    session = Session()
    for kind, at, noise in damage:
        payload = session.edge.dbirth()[1]
        topic = f"spBv1.0/plant/{kind}/gw1" + "/lathe" * (kind[0] == "D")
        for report in session.host.handle_message(
            topic, payload[:at] + noise + payload[at + len(noise) :], 0
        ):
            msgspec.msgpack.decode(msgspec.msgpack.encode(report), type=Report)
    session.receive(session.edge.nbirth(), session.edge.dbirth())
    assert session.receive(session.edge.ddata(state=6)) == [6]


def test_without_protobuf_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "google.protobuf", None)
    for name in [
        name for name in sys.modules if name.startswith("nextop.gateways.formats.sparkplug")
    ]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(NextopError, match="its sparkplug extra"):
        SparkplugLink(Mqtt(), GATEWAY, None)
