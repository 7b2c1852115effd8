# The method of Zhang et al. (Sensors 2021) as published, for both the agent and the trainer.
# It is here for study: the default preset does better. See docs/paper.md.

site: plant-a
objective: flow_time
rule: SPT                     # until the fifth point

dispatch:
  builder: serial             # what the paper's tables imply; its text says "active"
  offer_hold: 0

reschedule:                   # periodic only
  period: 20                  # for operations of 1 to 10 seconds
  on_event: false
  drift: null
  on_rule: false

training:
  preset: paper
  warm_up: 5
  paper:                      # what the paper leaves open
    window: 5                 # how many of the latest points are training and test instances
    genes: 3
    patience: 10              # generations with the same best rule before a restart
