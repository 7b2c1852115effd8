# HiveMQ Edge: one tag a topic, as {"value": 6, "timestamp": ...}. See docs/gateways.md.
site: plant-a
gateways:
  - format: hivemq
    topic: edge/#                   # optional: lets nextop check --listen show the other tags
    will: {topic: edge/status, payload: offline}   # optional: what says that the gateway has gone
    machines:
      drill:
        state: edge/drill/state     # tags go by their topics
        states: packml
        order: edge/drill/job
        next_order: edge/drill/next/set   # the topic of a southbound mapping
