# The agent: nextop agent --config config/agent.yaml
# Only `site` is required. The other values shown are the defaults.

site: plant-a                 # topics sit under nextop/plant-a/

# data_dir: /var/lib/nextop   # where the historian lives; by default ~/.local/state/nextop

mqtt:
  host: 127.0.0.1
  port: 1883
  # In a plant, with port 8883 (docs/security.md). Paths start at this file's folder.
  # ca_file: ca.crt
  # username: agent
  # password_file: agent.password

# signing: {key_file: rule.key}   # run only rules signed with this key

objective: flow_time          # or tardiness, makespan, weighted_flow_time, weighted_tardiness

# A catalogue name or an expression, run until a published rule arrives.
# The default suits the objective.
# rule: 2PT+WINQ+NPT

clock: wall                   # "events": time is the latest ts, for simulators and replay

# With this list, any other machine name is refused. Without it, orders and events teach the names.
# machines: [saw, mill-1, mill-2]
# For shifts, changeovers, work centres and product routings, see floor.yaml.

dispatch:
  offer_hold: 300             # seconds for which an offer stands, while someone fetches material
  builder: non_delay          # "active" lets a machine wait for a better operation

reschedule:
  on_event: true              # false: machines follow the last plan until the next point
  period: 600                 # seconds, or off; also how often the trainer gets a snapshot
  drift: 900                  # seconds that the floor may stray from the plan, or off
  on_rule: true               # reschedule as soon as a new rule arrives

snapshots: true               # false where there will never be a trainer

# web: {port: 8080}           # the live page, /healthz and /metrics, on 127.0.0.1

retention: {days: 730, megabytes: 1000}

# For machines behind a PLC gateway, see gateway-*.yaml.

log_level: info
