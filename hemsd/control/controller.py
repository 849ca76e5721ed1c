"""The controller that the daemon, the demo and the backtest all drive.

Feed it (`hear`, `receive_*`), let time pass (`advance`), ask for commands (`track`), and while
`reasons_to_plan` is not empty, solve `begin_plan`'s situation and hand the outcome to `adopt`.
"""

import copy
import math
from collections.abc import Callable, Collection, Mapping

from hemsd.control.drift import has_drifted
from hemsd.control.history import History
from hemsd.control.knowledge import Knowledge
from hemsd.control.learning import Learner
from hemsd.control.memory import Memory
from hemsd.control.outbox import Outbox
from hemsd.control.settings import ControlSettings
from hemsd.control.settlement import invitation
from hemsd.control.tracker import Course, Decision, Tracker
from hemsd.core.commands import RELEASE, Command
from hemsd.core.events import Response
from hemsd.core.grid import TimeGrid
from hemsd.core.series import Series
from hemsd.core.times import DAY, HOUR, local_date
from hemsd.planning.home import Home
from hemsd.planning.plan import Plan
from hemsd.planning.response import Outcome
from hemsd.planning.situation import Situation

LIVE_SPAN_S = 5.0
_FIRST_PLAN_S = 30.0
REMEMBERED_S = 120 * DAY
_DRIFT_PAUSE_S = 30.0
_LEARNS_AT_S = 3 * HOUR


class Controller(Knowledge):
    def __init__(
        self,
        home: Home,
        now: float,
        settings: ControlSettings | None = None,
        memory: Memory | None = None,
        signals: Mapping[str, Series] | None = None,
        history: Mapping[str, Series] | None = None,
        span_s: float = LIVE_SPAN_S,
        stepped: bool = False,
        by_rules: bool = False,
    ) -> None:
        """`span_s` is how long a decision stands. `stepped` says that time passes only by `elapse`."""
        settings, memory = settings or ControlSettings(), memory or Memory(clock=now)
        super().__init__(
            home, now, settings, memory, signals or {}, History(history), span_s, stepped, by_rules
        )
        self.decision = Decision()
        lifetime_s = max(settings.command_lifetime, 2 * span_s)
        self.outbox = Outbox(lifetime_s, (name for name in memory.commanded if name in home.devices))
        self._tracker = Tracker()
        self._patient_until = now + _FIRST_PLAN_S
        self._drifted_at = -math.inf
        self._energy_when_asked = self._energy_when_planned = dict(self.household.energy_kwh)

    def clock_jumped(self, now: float) -> None:
        super().clock_jumped(now)
        self._tracker, self._drifted_at, self._patient_until = Tracker(), -math.inf, -math.inf
        self.outbox.resend()

    def snapshot(self) -> Memory:
        """Everything to save."""
        self.memory.states = {
            name: state.model_dump(mode="json", exclude_none=True, exclude={"power_kw", "available_kw"})
            for name, state in self.household.states.items()
        }
        self.memory.commanded = sorted(self.outbox.sent)
        return self.memory

    # Planning

    def begin_plan(self, now: float, grid: TimeGrid | None = None) -> Situation | None:
        """The situation to solve; None while a signal is missing altogether."""
        self.advance(now)
        self.reasons_to_plan.clear()
        self._planned_slot = now
        if learn := self.begin_learning(now):
            self.adopt_learning(learn())
        if self.waiting_for:
            return None
        self._energy_when_asked = dict(self.household.energy_kwh)
        return self.situation_at(now, grid)

    def situation_at(self, now: float, grid: TimeGrid | None = None) -> Situation:
        household, memory = self.household, self.memory
        grid = grid or self.home.grid_from(now)
        powers, previous = household.powers(now), self.plan or self._resumed
        return Situation(
            home=self.learner.home,
            outlook=self.learner.outlook(grid, self.signals, self.history, household.present),
            states={
                name: state.changed(power_kw=powers[name]) if state.power_kw is None else state
                for name, state in household.states.items()
            },
            billing=memory.billing,
            events=[each.model_copy() for each in memory.book.ahead(now)],
            overrides=dict(memory.overrides),
            out_of_reach=self.out_of_reach,
            away_until=household.moment(now, 0).away_until,
            previous=previous if previous and previous.covers(now) else None,
        )

    def adopt(self, situation: Situation, outcome: Outcome) -> list[Response]:
        """Puts a plan in force, and returns the answers to publish."""
        # After a failed solve, a solved plan that still has an hour to go beats the simple rules.
        if outcome.plan.status != "fallback" or not self.can_go_on(situation.grid.start):
            self.plan, self.situation = outcome.plan, situation
            self._energy_when_planned = self._energy_when_asked
        book, current = self.memory.book.standing, set()
        for answered in outcome.answered:
            standing = book.get(answered.event.id)
            # It may have been changed or declined while the solver ran.
            if standing and standing.event == answered.event and standing.answer != "opted_out":
                standing.answer, standing.frozen_baseline = answered.answer, answered.frozen_baseline
                current.add(answered.event.id)
        responses = [response for response in outcome.responses if response.id in current]
        for response in responses:
            if book[response.id].pays:
                response.invitation = invitation(
                    book[response.id], self.home.site.zone, self.home.site.currency
                )
        return responses

    def resume(self, plan: Plan) -> None:
        """The plan from before a restart gives hints and baselines, but is not acted on."""
        self._resumed = plan

    def can_go_on(self, now: float) -> bool:
        plan = self.plan
        return plan is not None and plan.status != "fallback" and plan.covers(now) and plan.covers(now + HOUR)

    def begin_learning(self, now: float) -> Callable[[], Learner] | None:
        """Once a night, the work to do. It changes nothing here, so another thread may do it."""
        night = local_date(now - _LEARNS_AT_S, self.home.site.zone)
        if night == self._learned_on:
            return None
        self._learned_on = night
        self.signals = {name: each.cut(now - REMEMBERED_S) or each for name, each in self.signals.items()}
        self.history.forget_before(now - REMEMBERED_S)
        self.memory.book.forget_old(now)
        learner, signals, history = copy.copy(self.learner), dict(self.signals), dict(self.history)

        def learn() -> Learner:
            learner.learn(now, signals, history)
            return learner

        return learn

    def adopt_learning(self, learner: Learner) -> None:
        self.learner, self.household.home = learner, learner.home

    # Tracking

    def track(self, now: float) -> dict[str, Command]:
        """The commands to send now."""
        self.advance(now)
        household = self.household
        moment = household.moment(now, self.span_s)
        plan = self.plan if self.plan and self.plan.covers(now) and self.plan.status != "fallback" else None
        course = Course(
            plan=plan,
            delivered_kwh=self._delivered_kwh(now),
            overrides=self.memory.overrides,
            out_of_reach=self.out_of_reach,
            limits=self._limits(now),
            allowance_kw=self._allowance_kw(now, plan),
            uncontrolled_kw=household.senses.uncontrolled_kw(now),
            present_kw=household.powers(now),
        )
        self.decision = self._tracker.decide(household.home, course, moment)
        if self.decision.limited:
            household.senses.meter_watch.excuse()
        wanted = self._permitted(self.decision, course, now)
        # Releasing just before the first plan would flip the relays at every reload.
        first_plan_is_near = self.plan is None and now < self._patient_until and not self.waiting_for
        commands = self.outbox.changes(wanted, now, first_plan_is_near and self.mode != "watch")
        for name, command in commands.items():
            household.senses.expect(name, None if command.release else self.decision.power_kw[name], now)
            household.states[name] = moment.devices[name].commanded(household.states[name], command, moment)
        watched = self.mode != "watch" and now - self._drifted_at > _DRIFT_PAUSE_S
        if watched and self.situation and has_drifted(course, self.situation, household.states, now):
            self._drifted_at = now
            self.reasons_to_plan.add("drift")
        return commands

    def release(self, names: Collection[str] | None = None) -> dict[str, Command]:
        """Hands devices back, by default all. In watch-only mode nothing new is written."""
        controlled = [name for name, device in self.home.devices.items() if device.controlled]
        chosen = [name for name in controlled if names is None or name in names]
        return {name: RELEASE for name in chosen if self.outbox.sent.pop(name, None) or self.mode != "watch"}

    def _permitted(self, decision: Decision, course: Course, now: float) -> dict[str, Command]:
        if self.mode == "watch":
            return {}
        if self.meter_is_silent(now):
            # The grid operator's limit holds even then.
            dimmed = course.limits.device_kw < math.inf
            return {n: c for n, c in decision.commands.items() if dimmed and self.home.devices[n].dimmable}
        if self._by_rules or (self.plan and self.plan.covers(now)):
            return decision.commands
        return {n: c for n, c in decision.commands.items() if n in decision.limited or n in course.overrides}

    def _allowance_kw(self, now: float, plan: Plan | None) -> float:
        if plan is None or self.situation is None:
            return math.inf
        billing, when_planned, holidays = self.memory.billing, self.situation.billing, self.home.site.holidays
        return self.home.tariff.allowance_kw(
            billing, now, self.span_s, plan.grid, plan.grid_kw, when_planned, holidays
        )

    def _delivered_kwh(self, now: float) -> dict[str, float]:
        household = self.household
        in_first_slot = self.plan is not None and now < self.plan.edges[1]
        since = self._energy_when_planned if in_first_slot else household.energy_at_slot_start
        return {name: kwh - since[name] for name, kwh in household.energy_kwh.items()}
