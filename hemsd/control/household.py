"""The state of the home, kept current from readings and the passing of time."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

from hemsd.control.frozen import ChargeWatch, TemperatureWatch
from hemsd.control.history import History, Row
from hemsd.control.memory import Memory
from hemsd.control.plausibility import check_plausible
from hemsd.control.senses import Senses
from hemsd.control.settings import ControlSettings
from hemsd.control.settlement import Settlement
from hemsd.core.curves import Curve
from hemsd.core.errors import InputError, quoted
from hemsd.core.events import Standing
from hemsd.core.times import DAY, HOUR, floor_to
from hemsd.core.validation import suggestion, validate
from hemsd.devices.contract import DeviceState, Moment
from hemsd.planning.home import GRID, Home, is_unknown
from hemsd.tariffs.billing import Billing

log = logging.getLogger(__name__)
_LONGEST_BIN_S = 900.0
_LONGEST_ABSENCE_S = 62 * DAY
_SMOOTHING_S = 300.0
# Fields that drivers give, and that kinds without them ignore.
_COMMON_FIELDS = {"soc_pct", "temp_c", "setpoint_c", "plugged_in", "available_kw"}
_LEVELS = ("soc_pct", "temp_c", "plugged_in")


class Household:
    def __init__(
        self,
        home: Home,
        settings: ControlSettings,
        memory: Memory,
        history: History,
        value: Callable[[Curve, float], float | None],
        stepped_s: float | None,
    ) -> None:
        self.home, self.memory, self.history, self._value = home, memory, history, value
        self.senses = Senses([name for name, device in home.devices.items() if device.controlled], settings)
        self.charge_watch, self.temperature_watch = ChargeWatch(), TemperatureWatch()
        self.settlement = Settlement(home.site.zone)
        self.states = {name: self._restored(name) for name in home.devices}
        self.energy_kwh = dict.fromkeys([*home.devices, GRID], 0.0)
        """Taken since this run began."""
        self.energy_at_slot_start = dict(self.energy_kwh)
        self.present: dict[str, float] = {}
        self.unsaved_rows: list[Row] = []
        self.finished_events: list[Standing] = []
        self._stepped = stepped_s is not None
        step = home.planner.step
        self._bin_s = stepped_s or (_LONGEST_BIN_S if step % _LONGEST_BIN_S == 0 else step)

    def _restored(self, name: str) -> DeviceState:
        state_type = self.home.devices[name].State
        saved = self.memory.states.get(name, {})
        try:
            kept = {key: value for key, value in saved.items() if key in state_type.model_fields}
            return validate(state_type, kept, self.home.site.zone)
        except InputError as error:
            log.warning("%s: its saved state no longer fits, so it starts unknown (%s)", name, error)
            return state_type()

    def forget_the_future(self, now: float) -> None:
        """After a clock that ran far ahead: its deadlines and timers would hold for years."""
        self.history.forget_after(now)
        self.memory.billing, self.memory.overrides, self.memory.away_until = Billing(), {}, None
        self.states = {
            name: type(state)().changed(
                **{key: getattr(state, key) for key in _LEVELS if hasattr(state, key)}
            )
            for name, state in self.states.items()
        }

    def moment(self, now: float, span_s: float) -> Moment:
        home = self.home
        away_until = self.memory.away_until
        away_until = away_until if away_until is not None and away_until > now else None
        return Moment(
            now, span_s, home.site, lambda c: self._value(c, now), home.devices, self.states, away_until
        )

    def understand(self, name: str, fields: Any) -> dict[str, Any]:
        """A reading's known values. Devices may add fields of their own, but must give one of ours."""
        if name != GRID and name not in self.home.devices:
            raise InputError(
                f"there is no device {quoted(name)}; {suggestion(name, [*self.home.devices, GRID])}"
            )
        if not isinstance(fields, Mapping):
            raise InputError('should be a JSON object, like {"power_kw": 1.2}')
        state_type = DeviceState if name == GRID else self.home.devices[name].State
        ours = {key: value for key, value in fields.items() if key in state_type.model_fields}
        if fields and not ours and not fields.keys() <= _COMMON_FIELDS:
            key = str(next(iter(fields)))
            raise InputError(f"{quoted(key)}: unknown key; {suggestion(key, state_type.model_fields)}")
        known = {key: value for key, value in ours.items() if not is_unknown(value)}
        reading = validate(state_type, known, self.home.site.zone)
        understood = {key: getattr(reading, key) for key in known}
        # A study takes its data as they are.
        if not self._stepped:
            check_plausible(self.home, name, understood)
        return understood

    def observe(self, name: str, fields: dict[str, Any], now: float, span_s: float) -> bool:
        """Whether the reading is news for the plan."""
        if name == GRID:
            if "power_kw" in fields:
                self.memory.has_meter = True
                if not self._stepped:
                    self.senses.watch_meter(fields["power_kw"], now)
                self.senses.hear(name, fields["power_kw"], now)
            return False
        device, before = self.home.devices[name], self.states[name]
        power_kw = fields.get("power_kw")
        if power_kw is None and "on" in fields and before.power_kw is None:
            power_kw = device.rated_kw * fields["on"]
        self.senses.hear(name, power_kw, now)
        lost = self._distrust(name, fields, now)
        self.states[name] = device.observe(self.states[name], fields, self.moment(now, span_s))
        if self._stepped:
            self.present |= self._measured(name, self.states[name])
        return lost or device.needs_plan(before, self.states[name])

    def _distrust(self, name: str, fields: dict[str, Any], now: float) -> bool:
        """Takes frozen levels out of a reading. Returns whether a level has just become unknown."""
        state = self.states[name]
        if "soc_pct" in fields:
            estimate_pct, flow_kw = getattr(state, "soc_pct", None), self.senses.reported_kw(name, now) or 0.0
            fields["soc_pct"] = self.charge_watch.believed_pct(name, fields["soc_pct"], estimate_pct, flow_kw)
        if "temp_c" not in fields:
            return False
        estimate_c = getattr(state, "temp_c", None)
        believed_c = self.temperature_watch.believed_c(name, fields["temp_c"], estimate_c, now)
        if name in self.temperature_watch.doubted:
            # An estimate must not pass for a measurement. Without either, the device's thermostat takes over.
            del fields["temp_c"]
            self.states[name] = state.changed(temp_c=believed_c)
        return believed_c is None and estimate_c is not None

    def powers(self, now: float) -> dict[str, float | None]:
        return {name: self.senses.power_kw(name, now) for name in self.energy_kwh}

    def forget_stale_powers(self, now: float) -> None:
        for name, state in self.states.items():
            if state.power_kw is not None and self.senses.reported_kw(name, now) is None:
                fleeting = [key for key in ("power_kw", "available_kw") if key in type(state).model_fields]
                self.states[name] = state.changed(**dict.fromkeys(fleeting))

    def elapse(self, end: float, powers: Mapping[str, float | None]) -> None:
        """Books the time up to `end` at these mean powers; None is unknown."""
        zone, memory = self.home.site.zone, self.memory
        while memory.clock < end:
            start = memory.clock
            boundary = self.bin_end(start)
            memory.clock = min(end, boundary)
            at_boundary = memory.clock == boundary
            slot_ends = at_boundary and floor_to(boundary, self.home.planner.step, zone) == boundary
            self._record(start, memory.clock, powers, at_boundary)
            self._progress(start, memory.clock, powers, slot_ends)
        memory.running_kw = {name: kw for name, kw in powers.items() if kw}

    def bin_end(self, instant: float) -> float:
        return floor_to(instant, self._bin_s, self.home.site.zone) + self._bin_s

    def catch_up(self, now: float, commands_held_s: float) -> None:
        """Books a time without hemsd: its commands held for a while, then nothing is known."""
        memory = self.memory
        held = {name: memory.running_kw.get(name) for name in memory.commanded}
        for end, powers in ((min(now, memory.clock + commands_held_s), held), (now, {})):
            if not powers:
                # A clock that began in 1970 would have every day since then gone through.
                memory.clock = max(memory.clock, now - _LONGEST_ABSENCE_S)
            if end > memory.clock:
                self._progress(memory.clock, end, powers, slot_ends=True)
                memory.clock = end

    def _progress(
        self, start: float, end: float, powers: Mapping[str, float | None], slot_ends: bool
    ) -> None:
        memory, moment = self.memory, self.moment(start, end - start)
        for name, device in self.home.devices.items():
            self.states[name] = device.elapse(self.states[name], powers.get(name) or 0.0, moment)
        for name in self.energy_kwh:
            self.energy_kwh[name] += (powers.get(name) or 0.0) * (end - start) / HOUR
        grid_kw = powers.get(GRID)
        memory.billing = self.home.tariff.elapse(memory.billing, start, end, grid_kw, self.home.site)
        self.finished_events += self.settlement.elapse(memory.book, start, end, grid_kw, slot_ends)
        if slot_ends:
            self.energy_at_slot_start = dict(self.energy_kwh)

    def _record(self, start: float, end: float, powers: Mapping[str, float | None], closes: bool) -> None:
        if not self.history.bin_is_open:
            self.history.open_bin(start, self._levels(start))
        measured: dict[str, float] = {}
        for name, state in self.states.items():
            measured |= self._measured(name, state)
        for name, power_kw in self.remainder_kw(start, powers).items():
            measured |= self._measured(name, self.states[name].changed(power_kw=power_kw))
        flows = {f"{name}.power_kw": kw for name, kw in powers.items() if kw is not None}
        self.history.add(flows | measured, end - start)
        weight = 1 - math.exp((start - end) / _SMOOTHING_S)
        self.present = {
            key: value * weight + self.present.get(key, value) * (1 - weight)
            for key, value in measured.items()
        }
        if closes:
            rows = self.history.close_bin(end)
            self.unsaved_rows += [] if self._stepped else rows

    def _levels(self, now: float) -> dict[str, float]:
        """Only what was reported of late: our own estimates are nothing to learn from."""
        return {
            f"{name}.{key}": float(value)
            for name, state in self.states.items()
            if name not in self.temperature_watch.doubted
            for key in _LEVELS
            if (value := getattr(state, key, None)) is not None
            and (key == "plugged_in" or now - self.senses.heard_at.get(name, -math.inf) <= _LONGEST_BIN_S)
        }

    def _measured(self, name: str, state: DeviceState) -> dict[str, float]:
        return {f"{name}.{key}": value for key, value in self.home.devices[name].measured(state).items()}

    def remainder_kw(self, now: float, powers: Mapping[str, float | None] | None = None) -> dict[str, float]:
        """The base load has seldom a meter of its own: it is the main meter less everything else."""
        powers, devices = powers or self.powers(now), self.home.devices
        base = next(
            (n for n, device in devices.items() if device.is_base_load and powers.get(n) is None), None
        )
        if base is None or (rest_kw := powers.get(GRID)) is None:
            return {}
        for name, device in devices.items():
            if (power_kw := powers.get(name)) is not None:
                rest_kw -= power_kw
            elif name != base:
                # A silent array still gives power, by its forecast. A silent load is taken to be off.
                stance = device.rule(self.states[name], self.moment(now, 1.0))
                rest_kw -= stance.power_kw if stance.spills or not device.controlled else 0.0
        return {base: rest_kw}
