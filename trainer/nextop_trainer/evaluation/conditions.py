"""The circumstances in which rules are judged."""

from collections.abc import Sequence
from typing import NamedTuple

from nextop.planning.policy import ON_EVENT, Policy
from nextop.rules.catalogue import hand_rules, read_rule
from nextop.rules.rule import Rule
from nextop.shop.disturbances import CALM, Disturbances
from nextop.shop.facilities import PLAIN, Facilities
from nextop.shop.orders import Order
from nextop.shop.state import Shop
from nextop_trainer.evaluation.scenarios import Workload


class Conditions(NamedTuple):
    policy: Policy = ON_EVENT
    facilities: Facilities = PLAIN
    disturbances: Disturbances = CALM

    def workload(self, orders: Sequence[Order], start: Shop | None = None) -> Workload:
        """By default it starts with an empty shop, when the first of `orders` arrives."""
        start = start or Shop(min(order.arrival for order in orders), self.facilities)
        return Workload(orders, self.policy, start, self.disturbances)

    def hand_rules(self) -> list[Rule]:
        return [read_rule(name) for name in hand_rules(self.facilities.has_changeovers)]
