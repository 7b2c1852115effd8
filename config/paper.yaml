# The method of Zhang et al. (Sensors 2021) as published, for both the agent and the trainer.
# Use it only for study, because the default preset gives better rules. See docs/paper.md.

site: plant-a
objective: flow_time
rule: SPT                     # used until the fifth rescheduling point

dispatch:
  builder: serial             # this matches the paper's tables, although its text says "active"
  offer_hold: 0

reschedule:                   # reschedule only periodically
  period: 20                  # suits operations of 1 to 10 seconds
  on_event: false
  drift: null
  on_rule: false

training:
  preset: paper
  warm_up: 5
  paper:                      # settings that the paper does not give
    window: 5                 # train and test on this many of the latest rescheduling points
    genes: 3
    patience: 10              # restart after this many generations with the same best rule
