# Any other JSON format, described by field paths. See docs/gateways.md. This gateway publishes
#   {"machine": "oven-1", "time": "2026-03-02T06:00:00Z", "plc": {"mode": 6, "job": "WO-7"}}
# and nextop writes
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
        state: plc.mode             # name each tag by its path
        states: packml
        order: plc.job
        next_order: plc.next
