"""Turns gateways' tags and ERPs' orders into events, and offers into writes, with no sockets."""
