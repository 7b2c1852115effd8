"""Fills numba's cache, or each test worker would compile the simulator for itself."""

from nextop.planning.policy import BUILDERS, Policy
from nextop.rules.catalogue import read_rule
from nextop_trainer.evaluation.judge import Judge
from nextop_trainer.evaluation.scenarios import Workload
from nextop_trainer.evaluation.simulator import simulate
from nextop_trainer.evaluation.workers import INLINE
from nextop_trainer.experiments.shops import standard_shop

if __name__ == "__main__":
    rule = read_rule("SPT").tree
    for builder in BUILDERS:
        workload = Workload(standard_shop(3, seed=1), Policy(builder))
        simulate(workload, rule)
        Judge("flow_time", INLINE).costs([rule], [workload.as_it_came()])
