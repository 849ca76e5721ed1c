"""What the controller knows: it takes input, books the time, and notes why a new plan is due."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from hemsd.control.history import History
from hemsd.control.household import Household
from hemsd.control.importing import Importer
from hemsd.control.learning import Learner
from hemsd.control.memory import Memory
from hemsd.control.savings import Circumstances, Savings
from hemsd.control.settings import ControlSettings
from hemsd.control.wishes import grant
from hemsd.core.curves import Curve, SignalCurve, rule_value
from hemsd.core.events import Event, limit_at
from hemsd.core.requests import Request
from hemsd.core.series import EMPTY, Series
from hemsd.core.times import DAY, floor_to
from hemsd.forecast.forecaster import lacking
from hemsd.planning.balance import Limits
from hemsd.planning.home import GRID, Home
from hemsd.planning.plan import Plan
from hemsd.planning.response import frozen
from hemsd.planning.situation import Situation


class Knowledge:
    def __init__(
        self,
        home: Home,
        now: float,
        settings: ControlSettings,
        memory: Memory,
        signals: Mapping[str, Series],
        history: History,
        span_s: float,
        stepped: bool,
        by_rules: bool,
    ) -> None:
        self.home, self.settings, self.memory = home, settings, memory
        self.signals, self.history, self.learner = dict(signals), history, Learner(home)
        self.span_s, self._stepped, self._by_rules = span_s, stepped, by_rules
        self.plan: Plan | None = None
        self._resumed: Plan | None = None
        self.situation: Situation | None = None
        """What the plan in force was made from."""
        self.reasons_to_plan: set[str] = {"start"}
        self.unavailable: set[str] = set()
        self.disobeying: set[str] = set()
        self.household = Household(home, settings, memory, history, self.value, span_s if stepped else None)
        self.household.catch_up(now, settings.command_lifetime)
        # A backtest runs the simple rules itself.
        self.savings = None if stepped else Savings(self.household)
        self.importer = Importer(self.household)
        self._started_at = self._planned_slot = now
        self._learned_on: object = None
        if memory.configured_mode != settings.mode:
            memory.asked_mode, memory.configured_mode = None, settings.mode

    # Input. Each method raises InputError for bad input, and then changes nothing.

    def hear(self, name: str, fields: Any, now: float, retained: bool = False) -> bool:
        """Whether the reading is news for the plan."""
        known = self.household.understand(name, fields)
        if retained:
            # Of unknown age: a level is better than nothing, but a flow says nothing of the present.
            known = {key: value for key, value in known.items() if not key.endswith("_kw")}
        self.advance(now)
        if not retained and "power_kw" in fields and "power_kw" not in known and name != GRID:
            self.household.senses.lose(name)
        news = bool(known) and self.household.observe(name, known, now, self.span_s)
        if news:
            self.reasons_to_plan.add(f"news from {name}")
        return news

    def receive_signal(self, name: str, series: Series, now: float) -> bool:
        """Whether it changed anything."""
        known = self.signals.get(name, EMPTY)
        if not len(series) or known.cut(series.start, series.end) == series:
            return False
        self.signals[name] = known.replaced(series)
        if name in self.home.needs and (series.end > now or not len(known)):
            self.reasons_to_plan.add(f"new {name}")
        return True

    def receive_events(
        self, events: Iterable[Event], now: float, source: str = "mqtt", complete: bool = False
    ) -> bool:
        """Whether they changed anything. What a `complete` list no longer names is cancelled."""
        self.advance(now)
        book, events = self.memory.book, list(events)
        for name in list(book.standing) if complete else (event.id for event in events):
            self.household.settlement.flush(book, name)
        changes = (
            [book.receive_all(events, source)] if complete else [book.receive(e, source) for e in events]
        )
        for name, standing in book.standing.items():
            if standing.answer == "pending":
                book.standing[name] = frozen(standing, self.plan or self._resumed)
        if any(changes):
            self.reasons_to_plan.add("utility event")
        return any(changes)

    def receive_request(self, request: Request, now: float) -> None:
        self.advance(now)
        grant(request, self.household, now, self.span_s)
        if self.savings:
            self.savings.shadow.ask(self.learner.home, request, self.household.moment(now, self.span_s))
        self.reasons_to_plan.add(f"{request.kind} request")

    def set_reach(self, name: str, available: bool | None = None, obeying: bool | None = None) -> None:
        before = self.out_of_reach
        for group, is_fine in ((self.unavailable, available), (self.disobeying, obeying)):
            if is_fine is not None:
                (group.discard if is_fine else group.add)(name)
        if available is False:
            self.household.senses.lose(name)
        if before != self.out_of_reach:
            self.reasons_to_plan.add(f"news from {name}")

    def withdraw_signal(self, name: str, start: float, end: float) -> bool:
        """Makes a signal unknown over a span. Returns whether that changed anything."""
        known = self.signals.get(name, EMPTY)
        if not len(known.cut(start, end)):
            return False
        self.signals[name] = known.cut(end=start).replaced(known.cut(end))
        self.reasons_to_plan.add(f"new {name}")
        return True

    def import_history(self, name: str, power_kw: Series) -> dict[str, Series]:
        """Past power of a device or the grid. Returns what it adds to the history."""
        added = self.importer.add(name, power_kw)
        self._learned_on = None
        self.reasons_to_plan.add("imported history")
        return added

    # Time

    def advance(self, now: float) -> None:
        """Books the time since the last call, at the powers last known."""
        if not self._stepped and now - self.memory.clock >= 0.25:
            self.elapse(now, self.household.powers(self.memory.clock))
            self.household.forget_stale_powers(now)

    def elapse(self, end: float, powers: Mapping[str, float | None]) -> None:
        """Books the time up to `end`, at these mean powers of the devices and the grid."""
        if self.savings:
            self.savings.elapse(end, powers, self._circumstances(self.memory.clock))
        else:
            self.household.elapse(end, powers)
        if self._stepped:
            self.household.senses.forget_commands()
        for name in [name for name, override in self.memory.overrides.items() if override.until <= end]:
            del self.memory.overrides[name]
            self.reasons_to_plan.add("override ended")
        if floor_to(end, self.home.planner.step, self.home.site.zone) > self._planned_slot:
            self.reasons_to_plan.add("new slot")

    def _circumstances(self, now: float) -> Circumstances:
        acting = self.mode == "auto" and (self._by_rules or bool(self.plan and self.plan.covers(now)))
        not_ours = [*self.memory.overrides, *self.out_of_reach]
        return Circumstances(self.learner.home, acting, self._limits(now), not_ours)

    def clock_jumped(self, now: float) -> None:
        """Nothing is booked for the jump, and no schedule is replayed."""
        self.history.close_bin(self.memory.clock)
        if now < self.memory.clock - DAY:
            self.household.forget_the_future(now)
        self.household.senses.shift(now - self.memory.clock)
        self.memory.clock = self._started_at = self._planned_slot = now
        self.plan = None
        self.reasons_to_plan.add("the clock jumped")

    def clock_was_set(self, now: float) -> None:
        """After a start with a wrong clock: the time since the last record was time without hemsd."""
        if now > self.memory.clock:
            self.history.close_bin(self.memory.clock)
            self.household.senses.shift(now - self.memory.clock)
            self.household.catch_up(now, self.settings.command_lifetime)
        self.clock_jumped(now)

    # What it knows

    @property
    def mode(self) -> Literal["auto", "watch"]:
        return self.memory.asked_mode or self.settings.mode

    @property
    def waiting_for(self) -> list[str]:
        return lacking(self.home.needs, self.signals)

    @property
    def out_of_reach(self) -> dict[str, str]:
        why = dict.fromkeys(self.disobeying, "not counted on: it does not follow commands")
        why |= dict.fromkeys(self.unavailable, "not counted on: it is offline")
        return {
            name: text for name, text in why.items() if name != GRID and self.home.devices[name].controlled
        }

    def meter_is_silent(self, now: float) -> bool:
        """A home that never had a meter runs on its plan and its devices' readings."""
        waited = now - self._started_at > self.settings.meter_timeout or GRID in self.unavailable
        return self.memory.has_meter and waited and self.household.senses.reported_kw(GRID, now) is None

    def value(self, curve: Curve, now: float) -> float | None:
        """A curve's value now: known, else forecast."""
        if isinstance(curve, tuple):
            return rule_value(curve, now, self.home.site.zone, self.home.site.holidays)
        if not isinstance(curve, SignalCurve):
            return curve
        value = self.signals.get(curve.signal, EMPTY).at(now)
        if value is not None:
            return value * curve.multiply + curve.add
        if self.situation and curve.signal in self.situation.outlook.forecasts:
            return float(self.situation.outlook.array(curve)[self.situation.grid.slot_at(now)])
        return None

    def _limits(self, now: float) -> Limits:
        site, events = self.home.site, self.memory.book.ahead(now)
        limits = Limits(
            *(limit_at(events, kind, now) for kind in ("import_limit", "export_limit", "device_limit"))
        )
        if site.import_limit_kw is not None:
            limits.import_kw = min(limits.import_kw, site.import_limit_kw)
        if site.export_limit_kw is not None:
            limits.export_kw = min(limits.export_kw, site.export_limit_kw)
        return limits
