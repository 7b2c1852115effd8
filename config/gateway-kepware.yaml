# Kepware IoT Gateway: an MQTT Client agent with the standard message template. See docs/gateways.md.
site: plant-a
gateways:
  - format: kepware
    topic: iotgateway               # the topic on which Kepware publishes; it can carry many machines
    write_topic: iotgateway/write   # the topic on which Kepware listens for write requests
    # stale_after: 60               # only if Kepware publishes on every scan, not just on a change
    machines:
      mill:
        state: Ch1.Mill.State       # name each tag by its id
        states: packml
        order: Ch1.Mill.Job         # the order that is running
        next_order: Ch1.Mill.NextJob  # the order to start next; without it, nothing is written
        next_step: Ch1.Mill.NextStep
