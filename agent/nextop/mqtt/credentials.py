"""Gives an MQTT client its TLS settings and password."""

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from nextop.config.connection import Mqtt
from nextop.config.schema import Config
from nextop.errors import SettingError


def secure(client: paho.Client, settings: Mqtt) -> None:
    """Called before every connect, so that renewed files count without a restart.

    An `OSError` fails that attempt, with its text as the reason.
    """
    try:
        _apply(client, settings)
    except SettingError as error:
        raise OSError(str(error)) from None


def check_secrets(config: Config) -> None:
    """Raises `SettingError` unless every password, certificate and key can be used."""
    _apply(paho.Client(CallbackAPIVersion.VERSION2), config.mqtt)
    if config.signing is not None:
        config.signing.read_key()


def why_closed(settings: Mqtt) -> str:
    """For a broker that hung up without a word, which is how TLS problems look from here."""
    if not settings.uses_tls:
        guess = "if this port speaks TLS, set mqtt.ca_file or mqtt.tls"
    elif settings.cert_file is None:
        guess = "if it wants a client certificate, set mqtt.cert_file"
    else:
        guess = "it may not trust mqtt.cert_file, or that has expired"
    return f"the broker closed the connection without an answer; {guess}"


def why_refused(settings: Mqtt, reason: str) -> str:
    advice = ""
    if reason.lower() in ("not authorized", "bad user name or password"):
        advice = "; check mqtt.username and its password"
        if settings.username is None:
            advice = "; it wants mqtt.username and a password, or a certificate that it knows"
    return f"the broker refused the connection: {reason}{advice}"


def _apply(client: paho.Client, settings: Mqtt) -> None:
    if settings.username is not None:
        # paho sends bytes as they are, and a password need not be UTF-8.
        client.username_pw_set(settings.username, settings.read_password())  # type: ignore[arg-type]
    if settings.uses_tls:
        from nextop.mqtt.tls import make_context

        client.tls_set_context(make_context(settings))
