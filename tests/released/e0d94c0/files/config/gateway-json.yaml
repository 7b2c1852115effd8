# Any other JSON, by field paths. See docs/gateways.md. This gateway sends
#   {"machine": "oven-1", "time": "2026-03-02T06:00:00Z", "plc": {"mode": 6, "job": "WO-7"}}
# and is sent
#   {"machine": "oven-1", "plc": {"next": "WO-8"}}
site: plant-a
gateways:
  - format: json
    topic: cells/data
    write_topic: cells/write
    fields: {node: machine, time: time}
    machines:
      oven:
        node: oven-1
        state: plc.mode             # tags go by their paths
        states: packml
        order: plc.job
        next_order: plc.next
