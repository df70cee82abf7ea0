"""Where the broker is, and how to prove who we are."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from batchpilot.model.base import Data, InputError
from batchpilot.model.times import DAY, Duration

Version = Literal["5", "3.1.1"]
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def read_secret(given: SecretStr | None, file: Path | None) -> str | None:
    """A secret given as a value, or else as the first line of a file."""
    if given is not None or file is None:
        return given.get_secret_value() if given else None
    try:
        secret = file.read_text(encoding="utf-8-sig").partition("\n")[0]
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{file}: save it as UTF-8") from None
    if not secret:
        raise InputError(f"{file}: its first line is empty")
    return secret


class BrokerSettings(Data):
    url: str = "mqtt://127.0.0.1:1883"
    protocol: Literal["auto"] | Version = "auto"
    username: str | None = Field(None, coerce_numbers_to_str=True)
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None  # default: the system's authorities
    cert_file: Path | None = None
    key_file: Path | None = None
    client_id: str | None = Field(None, min_length=1)  # default: one of the database's own
    keepalive: int = Field(15, ge=5, le=3600)  # seconds
    session_expiry: Duration = 7 * DAY  # how long an MQTT 5 broker keeps our backlog

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or _PORTS[urlsplit(self.url).scheme]

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def versions(self) -> tuple[Version, ...]:
        """The MQTT versions to try, in order."""
        return ("5", "3.1.1") if self.protocol == "auto" else (self.protocol,)

    @field_validator("protocol", mode="before")
    @classmethod
    def _as_text(cls, protocol: object) -> object:
        return "5" if protocol in (5, "5.0") else protocol

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        if "@" in url:
            raise ValueError(
                "a name or password in the address would show in logs and process lists; "
                "set broker.username and broker.password_file"
            )
        url = url if "://" in url else f"mqtt://{url}"
        try:
            parts = urlsplit(url)
            extras = parts.path.strip("/") or parts.query or parts.fragment
            if (
                parts.scheme in _PORTS
                and (parts.hostname or "").encode("idna")
                and parts.port != 0
                and not extras
            ):
                return url
        except ValueError:
            pass
        raise ValueError("write the address as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates are set, but the address does not start with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self
