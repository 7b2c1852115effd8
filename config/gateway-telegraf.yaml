# Telegraf's MQTT output with data_format = "json". It accepts no writes, so read the next operation
# from nextop/plant-a/machines/router/next or from the web page. See docs/gateways.md.
site: plant-a
gateways:
  - format: telegraf
    topic: telegraf/#
    stale_after: 120                # seconds; allow a few of Telegraf's flush intervals
    machines:
      router:
        node: router                # the measurement's name, or the value of one of its tags
        state: execution            # name each tag by its field in the metric
        states: mtconnect
        order: work_order
