# Siemens Industrial Edge: a connector on the Databus. See docs/gateways.md.
site: plant-a
gateways:
  - format: siemens
    topic: ie/d/j/simatic/v1/s7c1/dp/r/#
    metadata_topic: ie/m/j/simatic/v1/s7c1/dp   # names the ids; without it, give tags by id
    will: {topic: ie/s/j/simatic/v1/s7c1/status, payload: unavailable}   # the connector has gone
    machines:
      grinder:
        node: Grinder               # the connection's name, as it stands in the topic
        write_topic: ie/d/j/simatic/v1/s7c1/dp/w/Grinder
        state: Status
        states:                     # this plant's own numbers
          idle: [0, 10]
          running: 20
          paused: [30, 31]
          done: 40
          down: 90
        order: OrderNo
        next_order: NextOrderNo
