"""Connections to the MQTT broker, for both daemons and the commands.

A `Connection` lasts from one connect to its loss. A `Link` reconnects, with a new `Connection`
each time. The agent's `SiteLink` is two links: a publisher and a subscriber.
"""
