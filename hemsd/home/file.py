"""Reads and checks the home file."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hemsd.control.settings import ControlSettings
from hemsd.core.errors import InputError
from hemsd.core.settings import FilePath, PositiveDuration, Settings
from hemsd.core.site import zone_in
from hemsd.core.times import DAY
from hemsd.core.validation import suggestion, validate
from hemsd.datafiles import DataOptions, read_toml
from hemsd.devices.registry import device_class, kind_of
from hemsd.home.defaults import with_defaults
from hemsd.home.profiles import with_profiles
from hemsd.links.coordinator.settings import MemberSettings
from hemsd.links.dimming.settings import DimmingSettings
from hemsd.links.drivers.settings import DriverSettings, Wiring
from hemsd.links.feeds.settings import FeedSettings
from hemsd.links.homeassistant.settings import HomeAssistantSettings
from hemsd.links.mqtt.settings import BrokerSettings, MqttSettings
from hemsd.links.openadr.settings import OpenAdrSettings
from hemsd.planning.home import GRID, Home
from hemsd.web.settings import WebSettings

FORMAT = 1


class StoreSettings(Settings):
    """The SQLite file that holds readings, signals, events, plans and progress."""

    path: FilePath = Field(Path("hemsd.db"), validate_default=True)
    """Relative to the home file."""
    keep: PositiveDuration = 800 * DAY
    """Older readings and signals are deleted."""


class DataSettings(DataOptions):
    """How to read data files."""

    paths: tuple[FilePath, ...] = ()
    """The files to use when no `--data` is given, relative to the home file."""


class HomeFile(Home):
    """A home, with its connections to the outside."""

    format: int = FORMAT
    """The version of this file's format."""
    control: ControlSettings = Field(default_factory=ControlSettings)
    """How hemsd acts on its plans."""
    mqtt: MqttSettings | None = None
    """The broker to connect to."""
    broker: BrokerSettings = Field(default_factory=BrokerSettings)
    """The embedded broker."""
    store: StoreSettings = Field({}, validate_default=True)
    """Where hemsd keeps what it knows."""
    web: WebSettings = Field(default_factory=WebSettings)
    """The dashboard and the HTTP API."""
    data: DataSettings = Field(default_factory=DataSettings)
    """How to read data files."""
    grid: Wiring = Field(default_factory=Wiring)
    """How the main meter is connected."""
    drivers: DriverSettings = Field(default_factory=DriverSettings)
    """Your own drivers."""
    homeassistant: HomeAssistantSettings = Field(default_factory=HomeAssistantSettings)
    """Home Assistant, both ways."""
    feeds: dict[str, FeedSettings] = Field(default_factory=dict)
    """Price and weather services, by the name of the signal that they fill."""
    openadr: OpenAdrSettings | None = None
    """The utility's OpenADR server."""
    dimming: DimmingSettings | None = None
    """The grid operator's section 14a signal."""
    coordinator: MemberSettings | None = None
    """The building or fleet that this home is a member of."""
    device_wiring: dict[str, Wiring] = Field(default_factory=dict, exclude=True)

    @field_validator("format")
    @classmethod
    def _not_newer(cls, version: int) -> int:
        if version > FORMAT:
            raise InputError(
                f"this file has format {version}, and this hemsd reads up to {FORMAT}; upgrade it"
            )
        return version

    @model_validator(mode="after")
    def _connected(self) -> Self:
        if self.mqtt and "broker" in self.model_fields_set:
            raise InputError("broker: the embedded broker runs only without [mqtt]; remove one of the two")
        for name, feed in self.feeds.items():
            try:
                feed.check(self.site)
            except InputError as error:
                raise error.within(f"feeds.{name}") from None
        if self.wiring:
            from hemsd.links.drivers.catalog import check_wiring
            from hemsd.links.homeassistant.links import check_entities

            check_wiring(self.wiring, self.kinds, self.drivers)
            check_entities(self.homeassistant, self.wiring, self.kinds, self.drivers)
        return self

    @property
    def prefix(self) -> str:
        return (self.mqtt or self.broker).prefix

    @property
    def wiring(self) -> dict[str, Wiring]:
        """For the meter and each device that has any such key."""
        return {
            name: each
            for name, each in (self.device_wiring | {GRID: self.grid}).items()
            if each.model_fields_set
        }

    @property
    def kinds(self) -> dict[str, str]:
        return {name: device.kind for name, device in self.devices.items()} | {GRID: GRID}


def load_home(path: Path) -> HomeFile:
    tables = with_defaults(read_toml(path))
    try:
        return parse_home(tables, path.absolute().parent)
    except InputError as error:
        raise error.within(path) from None


def parse_home(tables: dict[str, Any], folder: Path = Path()) -> HomeFile:
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        # A newer file's unknown keys would only distract from the cause.
        tables = {"format": version, "tariff": {"import_price": 0}}
    zone = zone_in(tables)
    try:
        return validate(HomeFile, _wiring_apart(with_profiles(tables, zone, folder)), zone, folder)
    except InputError as error:
        raise InputError(str(error).replace("device_wiring.", "devices.")) from None


def _wiring_apart(tables: dict[str, Any]) -> dict[str, Any]:
    """In the file, one table says both what a device is and how it is connected."""
    devices = tables.get("devices")
    if not isinstance(devices, dict):
        return tables
    own, wiring = dict(devices), {}
    for name, table in devices.items():
        if isinstance(table, dict):
            wiring[name] = {key: value for key, value in table.items() if key in Wiring.model_fields}
            own[name] = {key: value for key, value in table.items() if key not in wiring[name]}
            _refuse_misspelt_wiring(name, own[name])
    return tables | {"devices": own, "device_wiring": wiring}


def _refuse_misspelt_wiring(name: str, table: dict[str, Any]) -> None:
    try:
        own_keys = set(device_class(kind_of(table)).model_fields)
    except InputError:
        return
    for key in table.keys() - own_keys:
        hint = suggestion(key, own_keys | set(Wiring.model_fields))
        if any(hint == f"did you mean {known!r}?" for known in Wiring.model_fields):
            raise InputError(f"devices.{name}.{key}: unknown key; {hint}")
