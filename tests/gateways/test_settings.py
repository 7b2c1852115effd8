from itertools import product

import pytest
from paho.mqtt.client import topic_matches_sub

from nextop.config.loading import load_config
from nextop.errors import FileError
from nextop.gateways.topic_filters import covers, is_well_formed, overlap, widest
from nextop.gateways.values import phases_of

KEPWARE, BIT = "format: kepware, topic: gw", "running: r"


def gateway(settings=KEPWARE, tags=BIT, machine="mill"):
    return f"\n  - {{{settings}, machines: {{{machine}: {{{tags}}}}}}}"


def load(tmp_path, gateways):
    (tmp_path / "c.yaml").write_text(f"site: s\ngateways:{gateways}")
    return load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (gateway("format: kepwear"), r"line 3: gateways\[0\].format: 'kepwear' is not one of"),
        (gateway("format: kepware"), r"line 3: gateways\[0\].topic: missing"),
        (gateway(tags="order: o"), "mill.state: give either a state tag or a running bit"),
        (gateway(tags="state: s"), "mill.states: missing"),
        (gateway(tags="state: s, states: pakml"), "'pakml' is not one of .*packml"),
        (gateway(tags="state: s, states: {idle: 1}"), "no value means running"),
        (gateway(tags="state: s, states: {runing: 1}"), "did you mean running"),
        (gateway(tags="state: s, states: {idle: 1, running: 01}"), "'01' already means idle"),
        (gateway(tags=f"{BIT}, next_order: n"), "mill.write_topic: missing"),
        (gateway(tags=f"{BIT}, next_step: n"), "means nothing without next_order"),
        (gateway(tags=f"{BIT}, cycle: piece, counter: n"), "with cycle: piece, use pieces"),
        (gateway(tags=f"{BIT}, cycle: part"), "cycle: 'part' is not one of"),
        (gateway(tags=f"{BIT}, done: r"), "the tag 'r' already has another use"),
        (gateway(tags=f"{BIT}, device: d"), "device: is not for kepware"),
        (gateway("format: opcua, topic: t", f"{BIT}, next_order: n"), "is not for opcua"),
        (gateway("format: sparkplug, group: g"), "mill.node: missing"),
        (gateway("format: sparkplug, group: a/b", f"{BIT}, node: n"), "group: 'a/b' cannot be"),
        (gateway("format: kepware, topic: '#'"), "reaches into nextop's own topics"),
        (gateway(f"{KEPWARE}, write_topic: nextop/s/orders"), "reaches into nextop's own"),
        (gateway("format: kepware, topic: a+"), r"has \+ or # where none can stand"),
        (gateway(f"{KEPWARE}, write_topic: gw"), "writes need their own topic"),
        (gateway("format: umh", "running: a/+"), "a tag is one topic"),
        (gateway() + gateway(), r"line 4: .*mill: is already in gateways\[0\]"),
        (gateway(machine="a/b"), "machines.a/b: 'a/b' cannot be part of a topic"),
        (gateway() + "\nmachines: [mil]", "machines.mill: 'mill' is not a configured machine"),
        (
            gateway("format: json, topic: a/+") + gateway("format: json, topic: +/b", machine="b"),
            "line 4: .*partly overlaps",
        ),
        ("\norder_feeds: [{topic: t, order: o}]", "operations: missing"),
        ("\norder_feeds: [{topic: t, order: o, product: p}]", "quantity: missing"),
        ("\norder_feeds: [{topic: t, order: o, status: s}]", "statuses: missing"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, error):
    with pytest.raises(FileError, match=error):
        load(tmp_path, text)


def test_states_may_overrule_a_vocabulary_and_keep_yamls_odd_words(tmp_path):
    states = "{like: packml, done: Stopped, down: [off, 099]}"
    config = load(tmp_path, gateway(tags=f"state: s, states: {states}"))
    phases = phases_of(config.gateways[0].machines["mill"].states)
    assert [phases[word] for word in ("2", "17", "off", "99")] == ["done", "done", "down", "down"]


def test_filters_are_compared_as_a_client_library_matches_them():
    def spelt(signs, depth):
        return ["/".join(each) for n in range(depth) for each in product(signs, repeat=n + 1)]

    topics, filters = spelt("abc", 4), list(filter(is_well_formed, spelt("ab+#", 3)))
    matched = {each: {t for t in topics if topic_matches_sub(each, t)} for each in filters}
    for one, other in product(filters, repeat=2):
        assert overlap(one, other) == bool(matched[one] & matched[other])
        assert not covers(one, other) or matched[one] >= matched[other]
    assert all(covers(each, t) == (t in matched[each]) for each in filters for t in topics)
    assert widest(["a/b", "a/#", "c", "a/+", "c"]) == ["a/#", "c"]
