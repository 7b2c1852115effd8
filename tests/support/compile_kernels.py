"""Fills numba's cache, or each test worker would compile the simulator for itself."""

from nextop.planning.policy import BUILDERS, Policy
from nextop.rules.catalogue import read_rule
from nextop.shop.facilities import Facilities
from nextop.shop.state import Shop
from nextop_trainer.evaluation.evaluator import RuleEvaluator
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.simulator import simulate
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.optimising.optimise import search

if __name__ == "__main__":
    rule = read_rule("SPT").tree
    orders, shared = standard_shop(3, seed=1), Shop(0.0, Facilities(tools={"mould": 1}))
    plain = [Workload(orders, Policy(builder)) for builder in BUILDERS]
    for workload in (*plain, Workload(orders, start=shared)):
        simulate(workload, rule)
        RuleEvaluator("flow_time", INLINE).costs([rule], [workload.historical_replay()])
    list(search(Shop(), orders, read_rule("SPT"), "makespan", 0.01, INLINE, seed=1))
