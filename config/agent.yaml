# The agent's configuration. Run it with: nextop agent --config config/agent.yaml
# Only `site` is required. The other values shown are the defaults. See docs/configuration.md.

site: plant-a                 # all topics start with nextop/plant-a/

# data_dir: /var/lib/nextop   # the historian's folder; the default is ~/.local/state/nextop

mqtt:
  host: 127.0.0.1
  port: 1883
  # In a plant, use port 8883 with TLS and a login: see docs/security.md.
  # Relative paths start at this file's folder.
  # ca_file: ca.crt
  # username: agent
  # password_file: agent.password

# signing: {key_file: rule.key}   # accept only rules that are signed with this key

objective: flow_time          # or tardiness, makespan, weighted_flow_time, weighted_tardiness

# The dispatching rule: a catalogue name or an expression. It is used until a published rule
# arrives. The default depends on the objective.
# rule: 2PT+WINQ+NPT

clock: wall                   # or "events" for simulators: the time is then the latest event's ts

# With this list, other machine names are rejected. Without it, the agent learns the names from
# orders and events.
# machines: [saw, mill-1, mill-2]
# For shifts, changeovers, work centres and product routings, see floor.yaml.

# An offer names the operation that a machine should start next. Times are seconds.
dispatch:
  offer_hold: 300             # an offer stays the same this long, so that material can be fetched
  builder: non_delay          # "active" lets a machine wait for a better operation

# When the agent plans all unstarted work again.
reschedule:
  on_event: true              # with false, machines follow the last plan until it is rebuilt
  period: 600                 # at this interval, or off; also the interval between snapshots
  drift: 900                  # when a start or finish is this far from the plan, or off
  on_rule: true               # as soon as a new rule arrives

snapshots: true               # send history to the trainer; set false if you have no trainer

# forecast: {every: 60}       # how often a trainer forecasts the open orders, or off
# web: {port: 8080}           # serve the web page, /healthz and /metrics on 127.0.0.1

retention: {days: 730, megabytes: 1000}

# For machines behind a PLC gateway, see gateway-*.yaml.

log_level: info
