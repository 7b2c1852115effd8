"""Keeps the machines' retained `next` topics equal to the scheduler's offers."""

from collections.abc import Iterator

from nextop.daemon.interface import Publish
from nextop.health import Health
from nextop.planning.offers import Offer
from nextop.planning.scheduler import Scheduler
from nextop.wire.messages import encode
from nextop.wire.plans import QueueMessage
from nextop.wire.topics import Topics


class OfferPublisher:
    """Knows the offer that was last published for each machine. That outlives a rollback."""

    def __init__(self, topics: Topics, health: Health) -> None:
        self._topics = topics
        self._health = health
        self._scheduler: Scheduler | None = None
        self._published: dict[str, Offer] = {}
        self._unchecked: set[str] = set()  # machines whose retained offer may be wrong
        self._machine_count = 0

    def on_reconnect(self, machines_on_broker: set[str]) -> None:
        self._published.clear()
        self._unchecked, self._machine_count = set(machines_on_broker), 0

    def due(self, scheduler: Scheduler, changed: set[str]) -> Iterator[Publish]:
        """Each changed machine's latest offer. Those overtaken meanwhile never go out."""
        machines = scheduler.shop.machines
        if scheduler is not self._scheduler:  # after a rollback, any offer may differ
            self._scheduler, self._machine_count = scheduler, 0
            self._unchecked.update(self._published)
        if self._unchecked or self._machine_count != len(machines):
            changed = changed | self._unchecked | (machines.keys() - self._published.keys())
            for lost in self._unchecked - machines.keys():  # with the history that knew it
                yield Publish(self._topics.queue(lost), encode(QueueMessage(lost, 0, [])), True)
            self._unchecked, self._machine_count = set(), len(machines)
        offers = [scheduler.offer_for(machine) for machine in sorted(changed)]
        # Withdraw before offering, so that no operation is ever shown to two machines.
        wanted_by = {each.order: offer.machine for offer in offers for each in offer.steps}
        for offer in offers:
            old = self._published.get(offer.machine)
            had = {each.order for each in old.steps} if old else ()
            moves = any(wanted_by.get(order, offer.machine) != offer.machine for order in had)
            if moves or (offer.order is None and (old is None or old.order is not None)):
                yield self._publish(Offer(offer.machine, None, None, offer.rule, offer.ts))
        for offer in offers:
            if offer.order is not None and offer != self._published.get(offer.machine):
                self._health.counts["offers"] += 1
                yield self._publish(offer)

    def _publish(self, offer: Offer) -> Publish:
        self._published[offer.machine] = offer
        return Publish(self._topics.offer(offer.machine), encode(offer), retain=True)
