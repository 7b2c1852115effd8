"""Explanations against the agent's own decisions, on generated shops."""

from contextlib import closing
from datetime import UTC
from random import Random

import msgspec
import pytest

from nextop.config.schema import Config
from nextop.historian.queries.explanations import Explainer
from nextop.historian.store import open_read_only
from nextop.shop.events import Created, Updated
from tests.support.commands import CommandDriver
from tests.support.generators import EPOCH, MACHINES, random_event, random_facilities, random_rule


def send(site, random, event):
    fields = msgspec.to_builtins(event) | {"ts": event.at}
    if isinstance(event, Created | Updated) and random.random() < 0.1:
        fields["expedite"] = True
    site.send(f"machines/{fields['machine']}/events" if "machine" in fields else "orders", fields)


def run_random_shop(site, random):
    """Returns the offers that stood at the end of each second."""
    offers, now = {}, EPOCH
    for turn in range(150):
        now += random.choice([0, 0, 1, 2])
        site.tick(now)
        roll = random.random()
        if roll < 0.02:
            site.send("rule", {"version": turn + 1, "expression": random_rule(random).text})
        elif roll < 0.04:
            site.reconfigure(rule=random_rule(random).text)
            site.send("orders", [])
        elif roll < 0.6:  # an idle floor lets queues grow and offers go stale
            send(site, random, random_event(random, site.scheduler.shop, now))
        elif roll < 0.8:
            machines = dict.fromkeys(random.sample(MACHINES, random.randint(1, 3)), 1 + turn % 3)
            site.edit("created", f"WO-{turn}", operations=[{"machines": machines}], ts=now)
        site.historian.events.checkpoint_if_due(site.scheduler.shop)
        offers[now] = site.offers
    site.historian.commit()
    return offers


@pytest.fixture
def generated(tmp_path, monkeypatch):
    monkeypatch.setattr("nextop.historian.tables.event_log.CHECKPOINT_EVERY", 25)

    def generate(seed, **dispatch):
        random, folder = Random(seed), tmp_path / str(seed)
        folder.mkdir()
        facilities = random_facilities(random)
        monkeypatch.setattr(Config, "facilities", lambda _: facilities)
        dispatch["offer_hold"] = random.choice([0, 3, 300])
        settings = {"dispatch": dispatch, "reschedule": {"period": 7}}
        with closing(CommandDriver(folder, rule=random_rule(random).text, **settings)) as site:
            return site.config, run_random_shop(site, random)

    return generate


def test_every_recorded_offer_is_the_winner_of_its_explanation(generated):
    reasons_seen = set()
    for seed in range(16):
        config, offers = generated(seed)
        with open_read_only(config.historian_path) as historian:
            explainer = Explainer(historian, UTC, config.dispatch.offer_hold)
            history = explainer.history
            for decision in history.latest(history.last_decision, 10_000):
                ranking = explainer.decision(decision).ranking
                within_reach = [each for each in ranking.candidates if not each.offered_to]
                assert ranking.winner == decision.order, (seed, decision)
                assert (within_reach[0].order, within_reach[0].step) == (
                    decision.order,
                    decision.step,
                )
                reasons_seen |= {each.reason for each in ranking.candidates}
            for time in list(offers)[::5]:
                stood = {name: each.order for name, each in history.at_time(time).offers.items()}
                assert stood == offers[time], (seed, time)
    assert reasons_seen == {"only", "score", "tie", "expedite", "max_wait", "taken"}


@pytest.mark.parametrize("builder", ["non_delay", "active", "serial"])
def test_any_machine_and_order_can_be_asked_about_at_any_time(generated, builder):
    config, offers = generated(1, builder=builder)
    with open_read_only(config.historian_path) as historian:
        explainer = Explainer(historian, UTC, config.dispatch.offer_hold)
        orders = [name for (name,) in historian.sql.execute("SELECT name FROM orders")]
        for turn, time in enumerate(list(offers)[::-4]):
            state, machine = explainer.history.at_time(time), MACHINES[turn % 4]
            order = orders[turn % len(orders)]
            standing, *decided = explainer.machine(state, machine, order)
            assert order in " ".join(standing.reasons)
            assert order in explainer.order(state, order)[0].reasons[0]
            if offer := offers[time].get(machine):
                assert f"is offered {offer}." in standing.reasons[0]
                assert decided[0].decision.order == offer
                assert decided[0].agrees is (True if builder == "non_delay" else None)
