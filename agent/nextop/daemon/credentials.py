"""Gives an MQTT client its TLS settings and password."""

from paho.mqtt import client as paho

from nextop.config.connection import Mqtt


def secure(client: paho.Client, settings: Mqtt) -> None:
    """Called before every connect. An `OSError` fails that attempt, with its text as the reason."""
