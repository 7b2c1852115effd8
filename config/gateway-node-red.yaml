# Node-RED: one topic for each tag, with plain values such as 6, true or RUNNING.
# See docs/gateways.md.
site: plant-a
gateways:
  - format: node-red
    machines:
      saw:
        state: floor/saw/state      # name each tag by its topic
        states: {idle: IDLE, running: RUNNING, paused: PAUSED, down: [FAULT, ESTOP]}
        # There is no order tag, so nextop assumes that the saw starts the order that it was offered.
        next_order: floor/saw/next
        # debounce: 2               # ignore a state that lasts less than this many seconds
