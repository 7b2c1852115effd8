# EMQX Neuron's MQTT application, in the values or the tags format. See docs/gateways.md.
site: plant-a
gateways:
  - format: neuron
    topic: /neuron/mqtt/#           # by default /neuron/<application>/<node>/<group>
    write_topic: /neuron/write/req
    reply_topic: /neuron/write/resp # lets nextop status show a refused write
    group: cell                     # the Neuron group of the tags that are written
    stale_after: 60                 # Neuron reports on every poll, so a minute without data is a fault
    machines:
      press:
        node: press                 # the southbound device
        running: run                # this machine has bits instead of a state tag
        fault: alarm
        counter: jobs_done          # goes up by one for each finished operation; for pieces, use `pieces`
        order: job
        next_order: next
        order_type: number          # the PLC holds 1042 ...
        order_prefix: WO-           # ... for the order WO-1042
