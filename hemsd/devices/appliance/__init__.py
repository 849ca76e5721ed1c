"""An appliance that, once started, runs to its end: a dishwasher, a washing machine, a dryer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from hemsd.core import times
from hemsd.core.commands import Command
from hemsd.core.requests import Request
from hemsd.devices.appliance.model import ApplianceModel
from hemsd.devices.appliance.reasons import reasons
from hemsd.devices.appliance.settings import ApplianceSettings, ApplianceState, comes_before, head_start
from hemsd.devices.common.jobs import GRACE_S, Job, deadline, first_window_end, is_live
from hemsd.devices.contract import Context, Moment, Part, Schedule, Slot, Stance, Story

STANDBY_KW = 0.01
# The share of its peak that shows a start by hand. A dryer that only tumbles stays under it.
STARTED_SHARE = 0.25
# The share of a run's energy that shows, on its counter, a run that hemsd did not see.
UNSEEN_SHARE = 0.6
# A start is a switch from off to on, so the switch stays open this long between two runs.
GAP_S = 10.0
# Stands in for a profile that begins at zero, so that a start can be told from none.
_TOKEN_KW = 1e-3


@dataclass(slots=True)
class _CycleStance(Stance):
    on: bool = False
    off_at: float | None = None


class Appliance(ApplianceSettings):
    """An appliance that, once started, runs to its end."""

    State: ClassVar = ApplianceState
    requests: ClassVar = ("run",)
    shed_rank: ClassVar = 60

    def observe(self, state: ApplianceState, fields: Mapping[str, Any], moment: Moment) -> ApplianceState:
        now, fields = moment.now, dict(fields)
        state = self.settled(state, now, moment.site.zone)
        since, done = fields.pop("running_since", None), fields.pop("runs_done", 0)
        # A report that lags must neither revive a finished cycle nor undo a count.
        if since is not None and since < max((state.finished_at or 0.0) - GRACE_S / 2, now - self._longest_s):
            since = None
        if done > state.runs_done:
            ended = state.running_since is not None and since is None
            state = (state.finished(now) if ended else state).changed(runs_done=done)
        if since is None and self._started_by_hand(state, fields.get("power_kw", 0.0), moment):
            since = now
        if "energy_kwh" in fields:
            if since is None and not done and self._ran_unseen(state, fields["energy_kwh"], moment):
                state = state.begun(now).finished(now)
            fields["metered_at"] = now
        if since is not None and state.running_since is None:
            state = state.begun(since)
        elif since is not None and state.paused_since is None and not state.paused_for:
            state = state.changed(running_since=since)
        return state.changed(**fields)

    @property
    def _longest_s(self) -> float:
        return self.cycle.duration + sum(stretch.max_pause for stretch in self.cycle.stretches)

    def elapse(self, state: ApplianceState, power_kw: float, moment: Moment) -> ApplianceState:
        if state.running_since is None:
            state = self.settled(state, moment.now, moment.site.zone)
        elif is_live(moment) and (state.power_kw or 0.0) > STANDBY_KW:
            if state.is_paused(moment.now - GRACE_S) and power_kw > STARTED_SHARE * self.cycle.peak_kw:
                state = state.resumed(moment.now)
            if self.ends_at(state, moment.end) <= moment.end + 0.01:
                # Real programmes overrun. Cutting the power now would leave wet dishes.
                state = state.changed(drew_at=moment.end + GRACE_S / 10)
        return self.settled(state, moment.end, moment.site.zone)

    def rehearse(self, state: ApplianceState, power_kw: float, moment: Moment) -> ApplianceState:
        if state.running_since is None and self._is_first_span(power_kw, moment):
            state = self.settled(state, moment.now, moment.site.zone).begun(moment.now)
        return self.elapse(state, power_kw, moment)

    def _started_by_hand(self, state: ApplianceState, power_kw: float, moment: Moment) -> bool:
        rested = state.running_since is None and moment.now > (state.finished_at or 0.0) + 2 * GRACE_S
        # A plug that has frozen on a run's power would have it started again and again.
        drawing = state.power_kw != power_kw > max(STANDBY_KW, STARTED_SHARE * self.cycle.peak_kw)
        return is_live(moment) and rested and drawing

    def _ran_unseen(self, state: ApplianceState, energy_kwh: float, moment: Moment) -> bool:
        """Whether its counter shows a whole run since it was last read, in no window but the open one."""
        read_at, now = state.metered_at, moment.now
        if read_at is None or state.energy_kwh is None or state.running_since is not None:
            return False
        latest_start = now - self.cycle.duration / 2
        return (
            (state.finished_at or 0.0) < read_at < latest_start
            and energy_kwh - state.energy_kwh > UNSEEN_SHARE * self.cycle.energy_kwh > 0
            and first_window_end(self.window, read_at, latest_start, moment.site.zone) == state.counts_until
        )

    def _is_first_span(self, power_kw: float, moment: Moment) -> bool:
        if is_live(moment):
            return False
        first_kw = max(_TOKEN_KW, self.cycle.kwh_between(0, moment.span_s) / moment.hours)
        return abs(power_kw / first_kw - 1) < 0.01

    def missed(
        self, before: ApplianceState, after: ApplianceState, moment: Moment
    ) -> tuple[float, str, str] | None:
        before = self.settled(before, moment.now, moment.site.zone)
        due = before.finish_by if before.running_since is not None else before.run_by or before.counts_until
        if due is not None and after.finished_at not in (None, before.finished_at):
            late_s = (after.finished_at or 0.0) - due
            return (late_s / times.MINUTE, "min", "late") if late_s > GRACE_S else None
        jobs = self.jobs(before, moment.now, moment.end, moment.site.zone)
        started = before.running_since is None and after.running_since is not None
        lost = sum(job.amount for job in jobs if not job.requested and job.closes <= moment.end) - started
        return (lost, "runs", "not started in the window") if lost > 0 and self.skip_cost is None else None

    def ask(self, state: ApplianceState, request: Request, moment: Moment) -> ApplianceState:
        if request.kind not in ("run", "clear"):
            return super().ask(state, request, moment)
        by = deadline(request, moment) if request.kind == "run" else None
        state = self.settled(state, moment.now, moment.site.zone)
        state = state.changed(run_by=by, run_now=request.kind == "run" and by is None)
        if not state.runs_done:
            state = state.changed(counts_until=None)
        return self.settled(state, moment.now, moment.site.zone)

    def needs_plan(self, before: ApplianceState, after: ApplianceState) -> bool:
        moved_s = abs((before.running_since or 0.0) - (after.running_since or 0.0))
        return moved_s > GRACE_S or (before.runs_done, before.run_by) != (after.runs_done, after.run_by)

    def goals(self, state: ApplianceState, moment: Moment) -> dict[str, Any]:
        return {} if state.run_by is None else {"run_by": times.iso(state.run_by, moment.site.zone)}

    def build(self, b: Any, context: Context, state: ApplianceState) -> Part:
        state = self.settled(state, context.grid.start, context.grid.zone)
        b.appliance = ApplianceModel(b, context, self, state)
        part: Part = b.appliance.build()
        return part

    def connect(self, b: Any, context: Context, part: Part) -> None:
        if self.after is not None and (earlier := getattr(context.blocks[self.after], "appliance", None)):
            b.appliance.follow(earlier)

    def explain(self, schedule: Schedule, story: Story, state: ApplianceState) -> list[str]:
        grid = story.outlook.grid
        return reasons(self, schedule, story, self.settled(state, grid.start, grid.zone))

    def rule(self, state: ApplianceState, moment: Moment) -> Stance:
        state = self.settled(state, moment.now, moment.site.zone)
        if state.running_since is not None:
            return self._running(state, moment, 0)
        return self._starting(moment, 0) if self._startable(state, moment) else _CycleStance(0.0, 0.0, 0.0)

    def track(self, state: ApplianceState, moment: Moment, slot: Slot) -> Stance:
        state, pause = self.settled(state, moment.now, moment.site.zone), int(slot.column("pause") or 0)
        if state.running_since is not None:
            return self._running(state, moment, pause)
        planned_kwh = slot.power_kw * slot.grid.hours[slot.index]
        planned = slot.column("starts") and slot.remaining_kwh >= 0.1 * planned_kwh - 1e-9
        for job in self._startable(state, moment):
            # Whatever the plan says, it takes its last chance to be on time.
            latest = job.closes - job.amount * self.cycle.duration
            if planned or (moment.end > latest + GRACE_S and (job.requested or self.skip_cost is None)):
                return self._starting(moment, pause if planned else 0)
        return _CycleStance(0.0, 0.0, 0.0)

    def _startable(self, state: ApplianceState, moment: Moment) -> list[Job]:
        now, zone = moment.now, moment.site.zone
        if is_live(moment) and now < (state.finished_at or 0.0) + GAP_S:
            return []
        jobs = self.jobs(state, now, now + 1e-3, zone)
        earlier = moment.devices.get(self.after or "")
        if not jobs or not isinstance(earlier, Appliance):
            return jobs
        its: Any = moment.states[earlier.name]
        its = earlier.settled(its, now, zone)

        def may_start(job: Job) -> bool:
            before = earlier.jobs(its, now, max(job.closes, now + 1e-3), zone)
            pending = sum(each.amount for each in before if comes_before(each, job, now))
            return head_start(job, pending + (its.running_since is not None), its, state, now) > 0

        return [job for job in jobs if may_start(job)]

    def _starting(self, moment: Moment, pause: int) -> Stance:
        stance = self._running(ApplianceState(running_since=moment.now), moment, pause)
        stance.power_kw = stance.high_kw = stance.min_on_kw = max(stance.power_kw, _TOKEN_KW)
        stance.low_kw = 0.0
        return stance

    def _running(self, state: ApplianceState, moment: Moment, pause: int) -> Stance:
        """`pause` is the number of the pause that the plan has it in at this slot's end, or 0."""
        now, cycle, position = moment.now, self.cycle, state.position(moment.now)
        stretch = cycle.stretches[pause - 1]
        pausing = pause > 0 and position <= stretch.end + 0.01
        if pausing and state.is_paused(now) and position > stretch.begin + 0.01:
            if moment.end <= (state.paused_since or now) + stretch.max_pause + GRACE_S:
                return _CycleStance(0.0, 0.0, 0.0)
            pausing = False
        left_s = (stretch.end if pausing else cycle.duration) - position
        power_kw = cycle.kwh_between(position, position + min(left_s, moment.span_s)) / moment.hours
        if is_live(moment) and state.power_kw is not None:
            power_kw = max(0.0, state.power_kw)
        stops = pausing or (not is_live(moment) and left_s <= moment.span_s + 0.01)
        return _CycleStance(power_kw, power_kw, power_kw, on=True, off_at=now + left_s if stops else None)

    def command(self, power_kw: float, stance: Stance, state: ApplianceState, moment: Moment) -> Command:
        if isinstance(stance, _CycleStance) and stance.on and (power_kw > 0 or not stance.min_on_kw):
            return Command(on=True, off_at=stance.off_at)
        return Command(on=False)

    def commanded(self, state: ApplianceState, command: Command, moment: Moment) -> ApplianceState:
        now = moment.now
        state = self.settled(state, now, moment.site.zone)
        if command.on and state.running_since is None:
            state = state.begun(now)
        if state.paused_since is not None and (command.on or command.release):
            state = state.resumed(now)
        if command.on and command.off_at is not None and command.off_at < self.ends_at(state, now) - 1:
            state = state.changed(paused_since=command.off_at)
        return state
