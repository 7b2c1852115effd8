# The trainer's configuration. Run it with: nextop trainer --config config/trainer.yaml
# It needs only the same broker as the agent. The values shown are the defaults.
# See docs/training.md.

site: plant-a                 # the same as the agent's

# data_dir: /var/lib/nextop-trainer   # for its database; the default is ~/.local/state/nextop

mqtt:
  host: 127.0.0.1
  port: 1883
  # In a plant, use port 8883 with TLS and a login: see docs/security.md.
  # Relative paths start at this file's folder.
  # ca_file: ca.crt
  # username: trainer
  # password_file: trainer.password

# signing: {key_file: rule.key}   # sign rules; the agent needs the same key

# objective: flow_time        # the default is the agent's objective

approval: auto                # with "manual", a better rule waits for `nextop rules approve`

# To serve several sites, name them here instead of in `site`:
# sites:
#   plant-a:
#   plant-b: {objective: tardiness, approval: manual}

training:
  preset: default             # "paper" is the published method: see paper.yaml
  warm_up: 5                  # batches of history (snapshots) needed before the first training
  min_orders: 300             # orders needed before the first training
  new_orders: 200             # new orders needed before each later training
  window: 3000                # use this many of the latest orders; the newest fifth is the test set
  seconds: 60                 # the time budget for the search, which uses all cores
  margin: 0.01                # a new rule must be proven to save this fraction of the cost
  seed: 0
  # cluster: tcp://scheduler:8786   # simulate on Dask workers; needs the `cluster` extra
