# UMH Core: one tag a topic, as {"value": 6, "timestamp_ms": ...}. See docs/gateways.md.
site: plant-a
gateways:
  - format: umh
    machines:
      welder:
        running: umh/v1/acme/welder/_raw/running   # tags go by their topics
        done: umh/v1/acme/welder/_raw/done         # so the running bit may fall without a finish
        order: umh/v1/acme/welder/_raw/job
        next_order: umh/v1/acme/welder/_raw/next   # written in the same shape, for a flow to pass on
