"""The controller and a simulated home, stepped together without a broker."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import pyomo.core as pyo

from hemsd.control.controller import Controller
from hemsd.control.memory import Memory
from hemsd.control.settings import ControlSettings
from hemsd.core.curves import signals_in
from hemsd.core.events import Response
from hemsd.core.grid import TimeGrid
from hemsd.core.outlook import Outlook
from hemsd.core.series import Series
from hemsd.core.times import DAY, local_date, on_day, parse_clock
from hemsd.devices.contract import DeviceState
from hemsd.forecast.forecaster import Forecaster
from hemsd.planning.assembly import assemble
from hemsd.planning.home import GRID, Home
from hemsd.planning.response import respond
from hemsd.planning.situation import Situation
from hemsd.simulation.home import SimulatedHome
from hemsd.tariffs.billing import Billing

ControllerName = Literal["hemsd", "rules", "oracle"]
# How far the oracle looks, and how much of that it keeps. Discrete choices make long plans slow.
_ORACLE_SMOOTH_S = (35 * DAY, 28 * DAY)
_ORACLE_DISCRETE_S = (3 * DAY, 1.5 * DAY)
_ORACLE_MOST_SLOTS = 3500


class ClosedLoop:
    def __init__(
        self,
        home: Home,
        truth: Mapping[str, Series],
        states: Mapping[str, DeviceState],
        start: float,
        end: float,
        controller: ControllerName = "hemsd",
        billing: Billing | None = None,
        step_s: float | None = None,
        world: Home | None = None,
    ) -> None:
        """`truth` is what happens. `world` holds the true parameters, if the home file's are wrong."""
        self.home, self.truth, self.now, self.end, self.name = home, truth, start, end, controller
        self.step_s = step_s or home.planner.step
        self.house = SimulatedHome(world or home, truth, states, start)
        self.responses: list[Response] = []
        self.plans = 0
        self.with_reasons = False
        self._oracle_due = start
        self._published = _publishing_times(home, truth)
        self._told_until = dict.fromkeys((name for name in home.needs if name in truth), start)
        saved = {name: state.model_dump(mode="json", exclude_none=True) for name, state in states.items()}
        past = {name: truth[name].cut(end=start) for name in self._told_until}
        self.controller = self._start(
            Memory(clock=start, states=saved, billing=billing or Billing()), past, {}
        )

    def _start(
        self, memory: Memory, signals: Mapping[str, Series], history: Mapping[str, Series]
    ) -> Controller:
        settings = ControlSettings().model_copy(update={"device_timeout": 2 * self.step_s + 60})
        by_rules = self.name == "rules"
        return Controller(
            self.home, self.now, settings, memory, signals, history, self.step_s, True, by_rules
        )

    def restart(self) -> None:
        """As after a crash: only what the store holds is kept."""
        old = self.controller
        self.controller = self._start(
            Memory.model_validate_json(old.snapshot().model_dump_json()), old.signals, old.history
        )

    def step(self, end: float) -> dict[str, float]:
        """Lives until `end`, and returns the mean power of each device and of the grid."""
        controller, now = self.controller, self.now
        controller.span_s = end - now
        self._reveal(end)
        for name, fields in self.house.readings(now, end).items():
            controller.hear(name, fields, now)
        self._plan()
        self.house.command(controller.track(now))
        powers = self.house.advance(now, end)
        powers[GRID] = sum(powers.values())
        controller.elapse(end, powers)
        self.now = end
        return powers

    def _reveal(self, end: float) -> None:
        """Tells the controller the present, and whatever has been published."""
        zone = self.home.site.zone
        for name, told in self._told_until.items():
            until = end
            if (published := self._published.get(name)) is not None:
                today = local_date(self.now, zone)
                until = max(
                    end, on_day(today, (2 if self.now >= on_day(today, published, zone) else 1) * DAY, zone)
                )
            if until > told:
                self.controller.receive_signal(name, self.truth[name].cut(told, until), self.now)
                self._told_until[name] = until

    def _plan(self) -> None:
        controller = self.controller
        if self.name == "oracle":
            situation = self._oracle_situation()
        else:
            due = self.name == "hemsd" and controller.reasons_to_plan
            situation = controller.begin_plan(self.now) if due else None
        if situation is not None:
            self.responses += controller.adopt(situation, respond(situation, self.with_reasons))
            self.plans += 1

    def _oracle_situation(self) -> Situation | None:
        controller, home = self.controller, self.home
        surprised = any(not reason.startswith("new ") for reason in controller.reasons_to_plan)
        if self.now < self._oracle_due and not surprised:
            return None
        situation = controller.begin_plan(self.now)
        if situation is None:
            return None

        def foreseen(end: float) -> Outlook:
            grid = TimeGrid.even(self.now, min(end, self.end), home.planner.step, home.site.zone)
            return Forecaster(home.site, home.needs).outlook(grid, self.truth)

        situation = replace(situation, home=home, outlook=foreseen(self.now + DAY), previous=None)
        sight_s, kept_s = _ORACLE_DISCRETE_S if _is_discrete(situation) else _ORACLE_SMOOTH_S
        shrink = min(1.0, _ORACLE_MOST_SLOTS * home.planner.step / sight_s)
        closing = self.now + sight_s * shrink >= self.end
        self._oracle_due = self.end if closing else self.now + kept_s * shrink
        return replace(situation, outlook=foreseen(self.now + sight_s * shrink), closing=closing)


def _is_discrete(situation: Situation) -> bool:
    model = pyo.ConcreteModel()
    assemble(model, situation)
    return any(variable.is_integer() for variable in model.component_data_objects(pyo.Var))


def _publishing_times(home: Home, truth: Mapping[str, Series]) -> dict[str, float]:
    """A signal that follows from others is published with the last of them."""
    found = {name: parse_clock(each.published) for name, each in home.signals.items() if each.published}
    for name, device in home.devices.items():
        sources = [signal for _, signal in signals_in(device)]
        if sources and all(signal in found for signal in sources):
            first_day = {signal: truth[signal].cut(end=truth[signal].start + DAY) for signal in sources}
            derived = device.derive(first_day, home.site)
            found |= {f"{name}.{key}": max(found[signal] for signal in sources) for key in derived}
    return found
