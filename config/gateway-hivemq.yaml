# HiveMQ Edge: one topic for each tag, with {"value": 6, "timestamp": ...}. See docs/gateways.md.
site: plant-a
gateways:
  - format: hivemq
    topic: edge/#                   # optional: lets nextop check --listen show the other tags
    will: {topic: edge/status, payload: offline}   # optional: the gateway's last will
    machines:
      drill:
        state: edge/drill/state     # name each tag by its topic
        states: packml
        order: edge/drill/job
        next_order: edge/drill/next/set   # the topic of a southbound mapping
