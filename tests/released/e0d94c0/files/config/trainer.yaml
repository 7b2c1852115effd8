# The trainer: nextop trainer --config config/trainer.yaml
# It shares only the broker with the agent. The values shown are the defaults.

site: plant-a                 # the same as the agent's

# data_dir: /var/lib/nextop-trainer   # for the rules base; by default ~/.local/state/nextop

mqtt:
  host: 127.0.0.1
  port: 1883
  # In a plant, with port 8883 (docs/security.md). Paths start at this file's folder.
  # ca_file: ca.crt
  # username: trainer
  # password_file: trainer.password

# signing: {key_file: rule.key}   # sign rules with the agent's key

# objective: flow_time        # by default, the agent's

approval: auto                # "manual": a better rule waits for `nextop rules approve`

# To serve several sites, name them here instead of in `site`:
# sites:
#   plant-a:
#   plant-b: {objective: tardiness, approval: manual}

training:
  preset: default             # "paper" is the published method: see paper.yaml
  warm_up: 5                  # snapshots before the first training
  min_orders: 300             # orders before the first training
  new_orders: 200             # further orders before each later one
  window: 3000                # how many of the latest orders are used; the newest fifth is held out
  seconds: 60                 # the search's time budget, on all cores
  margin: 0.01                # the share of the cost that a challenger must surely save
  seed: 0
  # cluster: tcp://scheduler:8786   # simulate on Dask workers; needs the `cluster` extra
