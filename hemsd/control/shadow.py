"""The same home under simple rules, living through what the real one lived through."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hemsd.control.ledger import Lead, Ledger
from hemsd.core.errors import InputError
from hemsd.core.requests import Request
from hemsd.core.validation import validate
from hemsd.devices.contract import DeviceState, Moment, Stance
from hemsd.planning.balance import Balance, Limits
from hemsd.planning.home import GRID, Home

_LEVELS = {"soc_pct": (0.0, 100.0), "temp_c": (-60.0, 120.0)}
_READINGS = ("power_kw", "on", "working")


@dataclass
class Step:
    """What the real home did over a span."""

    moment: Moment
    """With the states at the span's start."""
    after: Mapping[str, DeviceState]
    power_kw: Mapping[str, float]
    """The means that are known, of devices and the grid."""
    available_kw: Mapping[str, float]
    limits: Limits
    not_ours: Collection[str]
    """Devices that people steered, or that hemsd could not reach."""


class Shadow:
    """Its states and leads live in the ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def rejoin(self) -> None:
        """Starts again as the real home is. The leads are dropped, with neither gain nor loss."""
        self._ledger.states, self._ledger.leads = {}, {}

    def ask(self, home: Home, request: Request, moment: Moment) -> None:
        """Runs and targets are wanted in both homes."""
        name = request.device or ""
        if request.kind in ("run", "target", "clear") and name in home.devices:
            # What the shadow cannot take, it goes without: its lead then earns nothing.
            with suppress(InputError):
                state = self._state(home, name, moment.states[name])
                self._keep(name, home.devices[name].ask(state, request, moment))

    def live(self, home: Home, step: Step) -> tuple[dict[str, float], dict[str, float]]:
        """The shadow's powers, and each real device's lead at the step's end."""
        real = step.moment.states
        ours = [name for name, device in home.devices.items() if device.controlled and name in step.power_kw]
        states = dict(real) | {name: self._state(home, name, real[name]) for name in ours}
        moment = replace(step.moment, states=states)
        stances = {name: _stance(name, moment, step, name in ours) for name in home.devices}
        unmetered_kw = step.power_kw[GRID] - sum(step.power_kw.get(name, 0.0) for name in home.devices)
        balance = Balance(home, moment, stances, unmetered_kw)
        balance.settle(step.limits)
        leads = {name: self._elapse(name, balance.power_kw[name], moment, step) for name in ours}
        for name in self._ledger.states.keys() - ours:
            del self._ledger.states[name]
        return balance.power_kw | {GRID: balance.grid_kw}, leads

    def _state(self, home: Home, name: str, real: DeviceState) -> DeviceState:
        saved, leads = self._ledger.states.get(name), self._ledger.leads
        state = real
        if saved is not None:
            with suppress(InputError):
                state = validate(type(real), saved, home.site.zone)
        if state is real or _occasion(state) != _occasion(real):
            state = real
            leads.pop(name, None)
        elif key := _level(real):
            low, high = _LEVELS[key]
            level = getattr(real, key) - leads.get(name, Lead()).amount
            state = state.changed(**{key: min(max(level, low), high)})
        return state.changed(**{key: None for key in _READINGS if key in type(state).model_fields})

    def _keep(self, name: str, state: DeviceState) -> None:
        self._ledger.states[name] = state.model_dump(mode="json", exclude_none=True)

    def _elapse(self, name: str, power_kw: float, moment: Moment, step: Step) -> float:
        device, real_kw, before = moment.devices[name], step.power_kw[name], step.moment.states[name]
        state = device.rehearse(moment.states[name], power_kw, moment)
        self._keep(name, state)
        key = _level(before)
        if key is None or _level(step.after[name]) != key:
            taken_kwh = (max(real_kw, 0.0) - max(power_kw, 0.0)) * moment.hours
            return self._ledger.leads.get(name, Lead()).amount + taken_kwh
        level, surprise = getattr(step.after[name], key), _surprise(name, key, step)
        if key == "soc_pct" and abs(power_kw) < abs(real_kw):
            # The losses of work that only the real battery did are its own.
            surprise *= abs(power_kw / real_kw)
        return float(level - getattr(state, key) - surprise)


def _surprise(name: str, key: str, step: Step) -> float:
    """What the model cannot explain of a level, such as a bath or a draught. It happens in both homes."""
    expected = step.moment.devices[name].elapse(step.moment.states[name], step.power_kw[name], step.moment)
    return float(getattr(step.after[name], key) - getattr(expected, key))


def _stance(name: str, moment: Moment, step: Step, ours: bool) -> Stance:
    device, real_kw = moment.devices[name], step.power_kw.get(name, 0.0)
    state: Any = moment.states[name]
    if ours and _level(state) == _level(step.after[name]) == "temp_c":
        # A thermostat answers what really happens, not what the home file expects.
        state = state.changed(temp_c=state.temp_c + _surprise(name, "temp_c", step))
    stance = device.rule(state, moment)
    if stance.spills:
        full_kw = min(real_kw, -step.available_kw.get(name, 0.0)) if ours else real_kw
        return Stance(full_kw, full_kw, max(full_kw, 0.0) if ours else full_kw, spills=True)
    if not ours or stance.own_control or name in step.not_ours:
        return Stance.fixed(real_kw)
    # A cold room or a lukewarm tank is no saving.
    wanting = _level(step.after[name]) and device.missed(
        step.moment.states[name], step.after[name], step.moment
    )
    return Stance.fixed(real_kw) if wanting else stance


def _level(state: DeviceState) -> str | None:
    """The field that says how full a store is. A car takes its charge away, so its lead is in kWh."""
    if "plugged_in" in type(state).model_fields:
        return None
    return next((key for key in _LEVELS if getattr(state, key, None) is not None), None)


def _occasion(state: DeviceState) -> object:
    """When this changes, as when a car comes home, the shadow's device starts again as the real one is."""
    return getattr(state, "plugged_in", None), [getattr(state, key, None) is None for key in _LEVELS]
