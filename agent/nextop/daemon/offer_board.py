"""Keeps the machines' retained `next` topics equal to the scheduler's offers."""

from nextop.health import Health
from nextop.mqtt.link import Link
from nextop.planning.scheduler import Offer, Scheduler
from nextop.wire.messages import encode
from nextop.wire.plans import QueueMessage
from nextop.wire.topics import Topics


class OfferBoard:
    def __init__(self, link: Link, topics: Topics, health: Health) -> None:
        self._link = link
        self._topics = topics
        self._health = health
        self._shown: dict[str, Offer] = {}
        self._doubted: set[str] = set()
        self._machines = 0

    def start_over(self, retained: set[str]) -> None:
        """After a connect. `retained` are the machines that the broker has an offer for."""
        self._shown.clear()
        self._doubted, self._machines = set(retained), 0

    def doubt_all(self) -> None:
        self._doubted.update(self._shown)
        self._machines = 0

    def publish(self, scheduler: Scheduler, changed: set[str]) -> None:
        """Publish each changed machine's latest offer; those overtaken meanwhile never go out."""
        machines = scheduler.shop.machines
        if self._doubted or self._machines != len(machines):
            new = machines.keys() - self._shown.keys()
            changed = changed | self._doubted | new
            for lost in self._doubted - machines.keys():  # with the history that knew it
                queue = encode(QueueMessage(lost, 0, []))
                self._link.publish(self._topics.queue(lost), queue, retain=True)
            self._doubted, self._machines = set(), len(machines)
        offers = [scheduler.offer_for(machine) for machine in sorted(changed)]
        # Withdraw before offering, so that no operation is ever shown to two machines.
        wanted_by = {offer.order: offer.machine for offer in offers if offer.order}
        for offer in offers:
            shown = self._shown.get(offer.machine)
            moves = shown and wanted_by.get(shown.order or "", offer.machine) != offer.machine
            if moves or (offer.order is None and (shown is None or shown.order is not None)):
                self._show(Offer(offer.machine, None, None, offer.rule, offer.ts))
        for offer in offers:
            if offer.order is not None and offer != self._shown.get(offer.machine):
                self._show(offer)
                self._health.counts["offers"] += 1

    def _show(self, offer: Offer) -> None:
        self._shown[offer.machine] = offer
        self._link.publish(self._topics.offer(offer.machine), encode(offer), retain=True)
