# Kepware IoT Gateway: an MQTT Client agent with the standard message template. See docs/gateways.md.
site: plant-a
gateways:
  - format: kepware
    topic: iotgateway               # the agent's publish topic; it may carry many machines
    write_topic: iotgateway/write   # the topic on which it listens for write requests
    # stale_after: 60               # only if it sends on every scan, and not just on a change
    machines:
      mill:
        state: Ch1.Mill.State       # tags go by their ids
        states: packml
        order: Ch1.Mill.Job         # the order that is running
        next_order: Ch1.Mill.NextJob  # leave it out, and nothing is written
        next_step: Ch1.Mill.NextStep
