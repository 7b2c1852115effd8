# Sparkplug B edge nodes, such as Ignition's. It needs the sparkplug extra. See docs/gateways.md.
site: plant-a
gateways:
  - format: sparkplug
    group: plant
    # host_id: nextop               # publish STATE, for nodes that have nextop as their primary host
    # alias_only: true              # for nodes that drop a command with both a name and an alias
    machines:
      lathe:
        node: gw1
        device: lathe               # leave it out for the node's own metrics
        state: State                # metrics go by their names; a template's member is Motor/State
        states: packml
        order: Job
        next_order: NextJob         # written by DCMD, in the type that the birth gave it
