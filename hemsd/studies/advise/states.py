"""The devices' states at a spell's start, and after a plan."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from hemsd.core.curves import Curve
from hemsd.core.outlook import Outlook
from hemsd.devices.contract import Device, DeviceState, Moment, Schedule
from hemsd.devices.thermal.thermostat import Thermostat
from hemsd.studies.advise.shared import Equipment

# Only a first guess: a day is lived before anything counts.
_USUAL_LEVELS = {"soc_pct": 80.0, "freezer_temp_c": -18.0}


def first_states(equipment: Equipment, outlook: Outlook) -> dict[str, DeviceState]:
    """With nothing in store: the `initial_` settings would be a gift, which scaling to a year multiplies."""
    states = {}
    for name, device in equipment.others.items():
        usual = dict(_USUAL_LEVELS)
        if isinstance(device, Thermostat):
            now = device.course(outlook, None)[0]
            usual["temp_c"] = now.low_c if now.heating_kw else now.high_c
        if (target_pct := getattr(device, "target_soc_pct", None)) is not None:
            usual["soc_pct"] = target_pct
        levels = {key: usual.get(key, given) for key, given in device.initial_state().items()}
        states[name] = device.State.model_validate(levels)
    return states


def levels_only(device: Device[Any], state: DeviceState) -> DeviceState:
    """Temperatures and charge, without progress or timers."""
    return device.State().changed(**{key: getattr(state, key) for key in device.initial_state()})


def empty_kwh(equipment: Equipment) -> dict[str, float]:
    """What batteries hold when they have nothing to give."""
    batteries = equipment.batteries.items()
    return {name: each.kwh(max(each.min_soc_pct, each.reserve_soc_pct)) for name, each in batteries}


def lived(
    equipment: Equipment, states: Mapping[str, DeviceState], schedules: Mapping[str, Schedule], kept: Outlook
) -> tuple[dict[str, DeviceState], Counter[str]]:
    """The states once the schedules have run over `kept`, and the wishes that went unmet."""
    home, grid, states, missed = equipment.home, kept.grid, dict(states), Counter[str]()
    t = 0

    def value(curve: Curve) -> float:
        return float(kept.array(curve)[t])

    temperatures = {
        name: {key: values for key, values in schedule.columns.items() if key in _temperatures(states[name])}
        for name, schedule in schedules.items()
    }
    for t, (start, end) in enumerate(zip(grid.starts, grid.ends, strict=True)) if schedules else ():
        during, after = (
            Moment(now, end - start, home.site, value, home.devices, states) for now in (start, end)
        )
        for name, schedule in schedules.items():
            device, before = home.devices[name], states[name]
            # A body's own estimate lacks the heat that other devices give and take.
            if planned := {key: round(values[t], 4) for key, values in temperatures[name].items()}:
                state = device.observe(before, planned, after)
            else:
                state = device.rehearse(before, round(schedule.power_kw[t], 7), during)
            if miss := device.missed(before, state, during):
                missed[f"{miss[1]} {miss[2]}"] += miss[0]  # type: ignore[assignment]
            states[name] = state
    return states, missed


def _temperatures(state: DeviceState) -> list[str]:
    return [key for key in type(state).model_fields if key.endswith("temp_c")]
