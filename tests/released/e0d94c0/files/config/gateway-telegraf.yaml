# Telegraf's MQTT output with data_format = "json". It takes no writes, so the offer is on
# nextop/plant-a/machines/router/next and on the page. See docs/gateways.md.
site: plant-a
gateways:
  - format: telegraf
    topic: telegraf/#
    stale_after: 120                # a few of Telegraf's flush intervals
    machines:
      router:
        node: router                # the measurement's name, or the value of one of its tags
        state: execution            # tags are the metric's fields
        states: mtconnect
        order: work_order
