"""The one list of device kinds."""

import importlib
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo

from hemsd.core.errors import InputError, quoted
from hemsd.core.validation import suggestion, validate
from hemsd.devices.contract import Device

# kind: its class in hemsd/devices/<kind>.py
KINDS = {
    "load": "Load",
    "solar": "Solar",
    "battery": "Battery",
    "ev": "Ev",
    "appliance": "Appliance",
    "timed_load": "TimedLoad",
    "water_heater": "WaterHeater",
    "hvac": "Hvac",
    "fridge": "Fridge",
    "shower": "Shower",
    "solar_collector": "SolarCollector",
    "wind": "Wind",
    "generator": "Generator",
    "chp": "Chp",
}


def kind_of(table: dict[str, Any]) -> Any:
    """In any letter case. What is no kind stays as written, for the message."""
    kind = table.get("kind")
    return plain if isinstance(kind, str) and (plain := kind.strip().lower()) in KINDS else kind


def device_class(kind: Any) -> type[Device[Any]]:
    if kind is None:
        raise InputError(f"kind: is missing; use one of: {', '.join(KINDS)}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"kind: unknown kind {quoted(kind)}; {suggestion(str(kind), KINDS)}")
    found: type[Device[Any]] = getattr(importlib.import_module(f"hemsd.devices.{kind}"), KINDS[kind])
    return found


def _of_its_kind(table: Any, info: ValidationInfo) -> Any:
    if not isinstance(table, dict):
        return table
    kind = kind_of(table)
    return validate(device_class(kind), table | {"kind": kind}, **(info.context or {}))


AnyDevice = Annotated[SerializeAsAny[Device], BeforeValidator(_of_its_kind)]  # type: ignore[type-arg]
