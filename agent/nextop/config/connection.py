"""The `mqtt` and `signing` sections: how to reach the broker, and whose rules to trust.

They hold only where the secrets are, so no dump or repr of a configuration can show one.
"""

import os
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from nextop.errors import SettingError

Port = Annotated[int, Meta(ge=1, le=65535)]
Text = Annotated[str, Meta(min_length=1)]
FileName = Annotated[str, Meta(pattern="^[^\\x00]+$")]

_MIN_KEY_BYTES = 16
_MAX_SECRET_BYTES = 65535  # MQTT's limit for a password


class Mqtt(Struct, frozen=True):
    """The broker's address, and the login and TLS files for it."""

    host: Text = "127.0.0.1"
    port: Port = 1883
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive: Annotated[int, Meta(ge=5, le=65535)] = 60
    username: Text | None = None
    password_file: FileName | None = None
    password_env: Text | None = None
    tls: bool = False
    ca_file: FileName | None = None
    cert_file: FileName | None = None
    key_file: FileName | None = None

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    def check(self) -> None:
        if self.password_file and self.password_env:
            raise SettingError("mqtt.password_env", "give this or password_file, not both")
        if (self.password_file or self.password_env) and not self.username:
            raise SettingError("mqtt.username", "missing, and a password needs one")
        if self.key_file and not self.cert_file:
            raise SettingError("mqtt.cert_file", "missing, and key_file needs one")

    def read_password(self) -> bytes | None:
        if not (self.password_file or self.password_env):
            return None
        return _read_secret("mqtt.password", self.password_file, self.password_env, 1)


class Signing(Struct, frozen=True):
    """Where to find the key with which rules are signed and verified."""

    key_file: FileName | None = None
    key_env: Text | None = None

    def check(self) -> None:
        if bool(self.key_file) == bool(self.key_env):
            raise SettingError("signing", "give either key_file or key_env")

    def read_key(self) -> bytes:
        return _read_secret("signing.key", self.key_file, self.key_env, _MIN_KEY_BYTES)


Section = TypeVar("Section", Mqtt, Signing)


def with_full_paths(section: Section, folder: Path) -> Section:
    """The section with each of its `_file` keys made absolute.

    A relative path names a systemd credential, if there is one, or else starts at `folder`.
    """
    credentials = Path(os.environ.get("CREDENTIALS_DIRECTORY", folder))
    paths = {}
    for key, name in asdict(section).items():
        if key.endswith("_file") and name:
            path = os.path.expanduser(name)  # noqa: PTH111 (Path's raises on an unknown user)
            credential = credentials / path
            paths[key] = str(credential if os.access(credential, os.F_OK) else folder / path)
    return replace(section, **paths)


def _read_secret(name: str, file: str | None, variable: str | None, min_bytes: int) -> bytes:
    key = f"{name}_file" if file else f"{name}_env"
    if file:
        try:
            with Path(file).open("rb") as stream:
                secret = stream.read(_MAX_SECRET_BYTES + 1)
        except OSError as error:
            raise SettingError(key, f"cannot read {file}: {error.strerror}") from None
        secret = secret.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")  # what editors add
    elif variable and variable in os.environ:
        secret = os.fsencode(os.environ[variable])
    else:  # not named, in case the secret itself was written there
        raise SettingError(key, "the environment has no variable of that name")
    if not min_bytes <= len(secret) <= _MAX_SECRET_BYTES:
        raise SettingError(key, f"the secret must have {min_bytes} to {_MAX_SECRET_BYTES} bytes")
    return secret
