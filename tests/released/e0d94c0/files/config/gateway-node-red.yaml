# Node-RED: one tag a topic, with bare values such as 6, true or RUNNING. See docs/gateways.md.
site: plant-a
gateways:
  - format: node-red
    machines:
      saw:
        state: floor/saw/state      # tags go by their topics
        states: {idle: IDLE, running: RUNNING, paused: PAUSED, down: [FAULT, ESTOP]}
        # No order tag: whatever the saw starts is taken to be its offer.
        next_order: floor/saw/next
        # debounce: 2               # seconds that a state must last to be believed
