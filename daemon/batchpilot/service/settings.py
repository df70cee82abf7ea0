"""Settings: flags over the environment, over the config file, over the defaults."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, Field, SecretStr, ValidationError, field_validator
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from batchpilot.execution.policy import Policy
from batchpilot.files.documents.formats import read_document
from batchpilot.files.plants.reader import read_plant
from batchpilot.gateways.settings import GatewaySettings
from batchpilot.model.base import Data, InputError, unknown
from batchpilot.model.plant import Plant
from batchpilot.model.times import DAY, Duration, bare_unit
from batchpilot.service.bus.broker_settings import BrokerSettings
from batchpilot.service.bus.topics import Topics, checked_prefix

Place = tuple[str, ...]
_FILES: list[Place] = [
    *((key,) for key in ("plant", "orders", "db")),
    *(("broker", f"{key}_file") for key in ("password", "ca", "cert", "key")),
    ("http", "token_file"),
]
# What systemd's LoadCredential= may hand over, by the credential's name.
_CREDENTIALS: dict[str, Place] = {
    "broker-password": ("broker", "password_file"),
    "broker-ca": ("broker", "ca_file"),
    "broker-cert": ("broker", "cert_file"),
    "broker-key": ("broker", "key_file"),
    "http-token": ("http", "token_file"),
}


class HttpSettings(Data):
    listen: str | None = Field(None, coerce_numbers_to_str=True)  # HOST:PORT
    token: SecretStr | None = None  # without one the page is read-only
    token_file: Path | None = None

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = (self.listen or "").rpartition(":")
        return host.strip("[]") or "127.0.0.1", int(port)

    @field_validator("listen")
    @classmethod
    def _has_a_port(cls, listen: str | None) -> str | None:
        if listen is not None and not ((port := listen.rpartition(":")[2]).isdecimal() and int(port) < 65536):
            raise ValueError("write it as HOST:PORT, such as 127.0.0.1:8080")
        return listen


class RetentionSettings(Data):
    age: Duration = 30 * DAY
    messages: int = Field(1_000_000, ge=100)
    revisions: int = Field(2000, ge=0)


class LogSettings(Data):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BATCHPILOT_", env_nested_delimiter="__", env_ignore_empty=True, frozen=True
    )

    plant: Path | None = None
    orders: Path | None = None
    db: Path | None = None
    prefix: Annotated[str, AfterValidator(checked_prefix)] | None = None
    broker: BrokerSettings = BrokerSettings()
    http: HttpSettings = HttpSettings()
    policy: Policy = Policy()
    gateways: GatewaySettings = GatewaySettings()
    retention: RetentionSettings = RetentionSettings()
    log: LogSettings = LogSettings()

    @classmethod
    def settings_customise_sources(cls, settings_cls: Any, init_settings: Any, *_: Any, **__: Any) -> Any:
        # load_site lays the sources over one another itself, so that an error can name its source.
        return (init_settings,)


@dataclass(frozen=True)
class Site:
    """The settings, and the plant if they name one."""

    settings: Settings
    known_plant: Plant | None = None

    @property
    def plant(self) -> Plant:
        if self.known_plant is None:
            raise InputError("no plant is given: name its file, or set `plant` in the config")
        return self.known_plant

    @property
    def topics(self) -> Topics:
        if self.settings.prefix:
            return Topics(self.settings.prefix)
        if self.known_plant is None:
            raise InputError("which plant? Give --plant, --prefix or --config")
        return Topics.of_plant(self.known_plant.name)

    @property
    def db(self) -> Path:
        return self.settings.db or Path("batchpilot.db")


def load_site(config: Path | None = None, flags: Mapping[str, object] | None = None) -> Site:
    """`flags` is keyed like "broker.url"; a None there is a flag not given. Raises InputError."""
    given = {tuple(key.split(".")): value for key, value in (flags or {}).items() if value is not None}
    layers = {
        "systemd's credentials": _credentials(),
        str(config): _from_file(config) if config else {},
        "the environment": _from_environment(),
        "the command line": given,
    }
    values = {place: value for layer in layers.values() for place, value in layer.items()}
    plant_file = values.get(("plant",))
    plant = read_plant(Path(plant_file)) if isinstance(plant_file, str | Path) else None
    unit = bare_unit.set(plant.time_unit if plant else "h")
    try:
        return Site(Settings(**_nested(values)), plant)
    except ValidationError as error:
        # Pydantic's own text would quote the values, and some are secrets.
        raise InputError("\n".join(_fault(detail, layers) for detail in error.errors())) from None
    finally:
        bare_unit.reset(unit)


def _credentials() -> dict[Place, Any]:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    files = {place: Path(folder, name) for name, place in _CREDENTIALS.items()} if folder else {}
    # The unit gives a blank stand-in for each credential that the site does not use.
    return {place: file for place, file in files.items() if file.is_file() and file.read_bytes().strip()}


def _from_file(config: Path) -> dict[Place, Any]:
    values = _flat(read_document(config))
    for place in _FILES:
        if isinstance(name := values.get(place), str):
            values[place] = config.parent / os.path.expanduser(name)
    return values


def _from_environment() -> dict[Place, Any]:
    try:
        return _flat(EnvSettingsSource(Settings)())
    except SettingsError as error:
        raise InputError(f"the environment: {error}; name a key, as in BATCHPILOT_BROKER__URL") from None


def _flat(document: Mapping[str, Any]) -> dict[Place, Any]:
    """Tables are merged key by key. What lies deeper is replaced whole."""
    values: dict[Place, Any] = {}
    for name, value in document.items():
        if isinstance(value, dict):
            values |= {(str(name), str(key)): inner for key, inner in value.items()}
        elif name == "broker" and isinstance(value, str):
            values["broker", "url"] = value
        elif value is not None:
            values[(str(name),)] = value
    return values


def _nested(values: Mapping[Place, Any]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for (name, *key), value in values.items():
        if not key:
            document[name] = value
        elif isinstance(table := document.setdefault(name, {}), dict):
            table[key[0]] = value
    return document


def _fault(detail: ErrorDetails, layers: Mapping[str, Mapping[Place, Any]]) -> str:
    place = tuple(str(part) for part in detail["loc"])
    cause = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "extra_forbidden":
        cause = unknown("setting", place[-1], _keys_of(place[:-1]))
    sources = [
        name for name, layer in layers.items() if any(p[: len(place)] == place[: len(p)] for p in layer)
    ]
    return f"{sources[-1] if sources else 'the settings'}: {'.'.join(place)}: {cause}"


def _keys_of(place: Place) -> list[str]:
    model: type[BaseModel] = Settings
    for key in place:
        if field := model.model_fields.get(key):
            kinds = [field.annotation, *get_args(field.annotation)]
            model = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), model)
    return list(model.model_fields)
