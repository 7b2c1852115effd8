"""Gives an MQTT client its password and TLS settings, and explains why a login failed.

The broker's certificate is always verified.
"""

import ssl
from datetime import date
from pathlib import Path
from typing import NoReturn

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from nextop.config.connection import Mqtt
from nextop.config.schema import Config
from nextop.errors import SettingError

TLS_HANDSHAKE_SECONDS = 5.0
# OpenSSL's X509_V_ERR codes.
_NOT_YET_VALID, _EXPIRED, _OTHER_HOST, _OTHER_ADDRESS = 9, 10, 62, 64


def set_credentials(client: paho.Client, settings: Mqtt) -> None:
    """Call before every connect, so that renewed files are used without a restart.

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


def explain_close(settings: Mqtt) -> str:
    """The likely reason why a broker closed the connection unanswered: usually a TLS problem."""
    if not settings.uses_tls:
        guess = "if this port speaks TLS, set mqtt.ca_file or mqtt.tls"
    elif settings.cert_file is None:
        guess = "if it wants a client certificate, set mqtt.cert_file"
    else:
        guess = "it may not trust mqtt.cert_file, or that has expired"
    return f"the broker closed the connection without an answer; {guess}"


def explain_refusal(settings: Mqtt, reason: str) -> str:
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
        client.tls_set_context(_tls_context(settings))


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        if (file := getattr(settings, key)) is not None:
            try:
                Path(file).open("rb").close()  # OpenSSL would not say which file it lacks
            except OSError as error:
                raise SettingError(f"mqtt.{key}", f"cannot read {file}: {error.strerror}") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.sslsocket_class = _TlsSocket
    if settings.ca_file is None:
        context.load_default_certs()
    else:
        try:
            context.load_verify_locations(settings.ca_file)
        except ssl.SSLError:
            cause = f"{settings.ca_file} holds no certificate in PEM format"
            raise SettingError("mqtt.ca_file", cause) from None
    if settings.cert_file is not None:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, _refuse_passphrase)
        except ssl.SSLError:
            files = " and ".join(filter(None, (settings.cert_file, settings.key_file)))
            cause = f"found no PEM certificate with its own private key in {files}"
            raise SettingError("mqtt.cert_file", cause) from None
    return context


def _refuse_passphrase() -> NoReturn:
    """OpenSSL would otherwise wait for one at the terminal."""
    raise SettingError("mqtt.key_file", "the key has a passphrase; store it without one")


class _TlsSocket(ssl.SSLSocket):
    """Limits the time of the handshake, and says which setting to change when it fails."""

    def do_handshake(self, block: bool = False) -> None:
        self.settimeout(TLS_HANDSHAKE_SECONDS)
        try:
            super().do_handshake(block)
        except OSError as error:
            self.close()
            raise OSError(_explain_handshake(error, self.server_hostname)) from None


def _explain_handshake(error: OSError, host: str | None) -> str:
    if not isinstance(error, ssl.SSLCertVerificationError):
        reason = str(getattr(error, "reason", "")).lower().replace("_", " ")
        if "alert" in reason:
            return f"the broker refused the TLS handshake ({reason}); check mqtt.cert_file"
        return "the broker does not answer in TLS; check mqtt.port, which is usually 8883 for TLS"
    if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
        state = "has expired" if error.verify_code == _EXPIRED else "is not valid yet"
        return f"the broker's certificate {state}, if this host's date of {date.today()} is right"
    if error.verify_code in (_OTHER_HOST, _OTHER_ADDRESS):
        return f"the broker's certificate is not for {host}; set mqtt.host to a name that it lists"
    return (
        f"the broker's certificate is not trusted ({error.verify_message});"
        " set mqtt.ca_file to the certificate of the authority that issued it"
    )
