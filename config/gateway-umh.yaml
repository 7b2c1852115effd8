# UMH Core: one topic for each tag, with {"value": 6, "timestamp_ms": ...}. See docs/gateways.md.
site: plant-a
gateways:
  - format: umh
    machines:
      welder:
        running: umh/v1/acme/welder/_raw/running   # name each tag by its topic
        done: umh/v1/acme/welder/_raw/done         # only this bit finishes an operation
        order: umh/v1/acme/welder/_raw/job
        next_order: umh/v1/acme/welder/_raw/next   # same payload format; a UMH flow must forward it
