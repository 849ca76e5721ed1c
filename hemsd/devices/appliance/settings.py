"""What an appliance is, and which runs it still owes."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Discriminator, Field, Tag, model_validator

from hemsd.core import times
from hemsd.core.errors import InputError, quoted
from hemsd.core.settings import (
    Duration,
    FilePath,
    Instant,
    Name,
    NonNegative,
    PositiveDuration,
    Settings,
    Window,
)
from hemsd.core.site import Site
from hemsd.core.validation import suggestion
from hemsd.devices.appliance.cycle import Cycle
from hemsd.devices.common.jobs import GRACE_S, Job, first_window_end
from hemsd.devices.contract import Device, DeviceState

MOST_PROFILE_VALUES = 20_000
LONGEST_CYCLE_S = 2 * times.DAY
# A cycle that outlasts its duration is over once it has drawn nothing for this long.
QUIET_S = 5 * times.MINUTE

Profile = Annotated[
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MOST_PROFILE_VALUES), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<number>"),
]


class MeasuredProfile(Settings):
    """A column of a data file that holds one run, from its first value to its last."""

    file: FilePath
    """A CSV, relative to the home file."""
    column: Name
    """The column with the power."""


class Phase(Settings):
    """One part of a programme."""

    duration: PositiveDuration
    """How long it runs, unbroken."""
    power_kw: Profile | None = None
    """A number, or a list spread evenly over the phase. Left out, it is cut from the appliance's own."""
    max_pause: Duration = 0.0
    """How long the appliance may wait after this phase."""


class ApplianceState(DeviceState):
    running_since: Instant | None = None
    """When the running cycle began."""
    runs_done: Annotated[int, Field(ge=0)] = 0
    """Finished runs in the open window."""
    run_by: Instant | None = None
    """The deadline of a requested run that has not begun."""
    run_now: bool = False
    """A run was requested without a deadline."""
    paused_since: Instant | None = None
    """When the present pause between two phases began, or will begin."""
    paused_for: Duration = 0.0
    """The running cycle's earlier pauses."""
    finish_by: Instant | None = None
    """The running cycle's deadline."""
    finished_at: Instant | None = None
    """When the last cycle ended."""
    drew_at: Instant | None = None
    """When a cycle past its duration last drew power."""
    metered_at: Instant | None = None
    """When `energy_kwh` was read."""
    counts_until: Instant | None = None
    """The end of the window that the runs count for. Unknown means the open one."""
    carried_over: bool = False
    """The running cycle belongs to a window that has closed."""

    @property
    def requested(self) -> bool:
        return self.run_now or self.run_by is not None

    def position(self, now: float) -> float:
        """Seconds that the running cycle has run."""
        return min(now, self.paused_since or now) - (self.running_since or now) - self.paused_for

    def is_paused(self, now: float) -> bool:
        return self.paused_since is not None and self.paused_since <= now + 1e-3

    def begun(self, at: float) -> Self:
        due = self.counts_until if not self.requested else self.run_by
        return self.changed(running_since=at, finish_by=due, run_by=None, run_now=False)

    def resumed(self, at: float) -> Self:
        waited = max(0.0, at - (self.paused_since or at))
        return self.changed(paused_since=None, paused_for=self.paused_for + waited)

    def finished(self, at: float) -> Self:
        return self.changed(
            **dict.fromkeys(("running_since", "paused_since", "finish_by", "drew_at")),
            runs_done=self.runs_done + (self.counts_until is not None and not self.carried_over),
            paused_for=0.0,
            finished_at=at,
            carried_over=False,
        )


class ApplianceSettings(Device[ApplianceState]):
    kind: Literal["appliance"] = "appliance"
    """What the device is."""
    power_kw: Profile | None = None
    """A number, or a list spread evenly over the duration."""
    duration: PositiveDuration | None = None
    """How long one run takes, without pauses."""
    profile: MeasuredProfile | None = None
    """Instead of `power_kw` and `duration`: a measured run."""
    phases: Annotated[tuple[Phase, ...], Field(max_length=12)] = ()
    """The programme's parts, with the pauses allowed between them."""
    window: Window | None = None
    """It starts and ends inside this: two clock times or two instants. Without it, it runs on request."""
    runs: Annotated[int, Field(ge=0, le=100)] = 1
    """How often it runs in each window."""
    after: Name | None = None
    """An appliance whose run must end first."""
    start_every: PositiveDuration | None = None
    """It starts only on these marks of the clock, such as "1h"."""
    preferred_window: Window | None = None
    """Each hour by which a run sticks out of this counts as discomfort."""
    skip_cost: NonNegative | None = None
    """A window's run is left out when it would cost more than this. It is not on the bill."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.profile is not None:
            raise InputError("profile: is read only from a home file; give power_kw and duration here")
        own = [phase.power_kw is not None for phase in self.phases]
        total = sum(phase.duration for phase in self.phases)
        if any(own) and (not all(own) or self.power_kw is not None):
            raise InputError("phases: give power_kw in every phase, or once for the appliance, but not both")
        if not any(own) and self.power_kw is None:
            raise InputError("power_kw: is missing; add it, or give profile")
        if not self.phases and self.duration is None:
            raise InputError('duration: is missing; add it, like "2h"')
        if self.phases and self.duration is not None and abs(total - self.duration) > 1:
            lengths = (times.format_duration(each) for each in (total, self.duration))
            raise InputError("phases: take {} but a run takes {}; make them agree".format(*lengths))
        if self.phases and self.phases[-1].max_pause:
            raise InputError(
                "phases: max_pause is the wait after a phase, and none follows the last; remove it"
            )
        if not times.MINUTE <= (total or self.duration or 0) <= LONGEST_CYCLE_S:
            raise InputError("duration: must be between one minute and two days; correct it")
        if self.start_every is not None and times.DAY % self.start_every:
            raise InputError('start_every: must divide a day; use "20m", "30m" or "1h"')
        for key in ("runs", "skip_cost"):
            if self.window is None and getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key}: needs a window, as requests are for one run each; add a window")
        return self

    def check(self, devices: Mapping[str, Device[Any]], site: Site) -> None:
        appliances = {name: each for name, each in devices.items() if isinstance(each, ApplianceSettings)}
        if self.after is not None and self.after not in appliances:
            hint = suggestion(self.after, appliances.keys() - {self.name})
            raise InputError(f"after: there is no appliance {quoted(self.after)}; {hint}")
        chain = [self.name]
        while (earlier := appliances[chain[-1]].after) in appliances and earlier not in chain:
            chain.append(earlier or "")
        if earlier == self.name:
            raise InputError(
                f"after: the order is circular ({' after '.join([*chain, self.name])}); remove one"
            )

    @cached_property
    def cycle(self) -> Cycle:
        def listed(profile: Any) -> tuple[float, ...]:
            return profile if isinstance(profile, tuple) else (profile,)

        ends = list(accumulate(phase.duration for phase in self.phases))
        pauses = [(end, phase.max_pause) for end, phase in zip(ends, self.phases, strict=True)]
        if self.power_kw is None:
            return Cycle.of([(listed(phase.power_kw), phase.duration) for phase in self.phases], pauses)
        return Cycle.of([(listed(self.power_kw), self.duration or ends[-1])], pauses)

    @property
    def rated_kw(self) -> float:
        return self.cycle.peak_kw

    def ends_at(self, state: ApplianceState, now: float) -> float:
        """When the running cycle ends if it pauses no more."""
        return now if state.running_since is None else now + self.cycle.duration - state.position(now)

    def settled(self, state: ApplianceState, now: float, zone: ZoneInfo) -> ApplianceState:
        """With a cycle that is over finished, and runs tied to their window until that closes."""
        if state.paused_since is not None:
            longest = self.cycle.stretches[self.cycle.stretch_at(state.position(math.inf))].max_pause
            if now > state.paused_since + longest + GRACE_S:
                state = state.resumed(state.paused_since + longest)
        if state.counts_until is None:
            state = self._tied(state, now, zone)
        if state.running_since is not None and (end := self.ends_at(state, now)) <= now + 0.01:
            overran = state.drew_at is not None and state.drew_at > end + GRACE_S
            if (
                state.drew_at is None
                or now > state.drew_at + (QUIET_S if overran else 0)
                or now > end + 2 * times.HOUR
            ):
                state = state.finished(end if state.drew_at is None else now)
        if state.counts_until is not None and state.counts_until <= now:
            closed = state.changed(
                counts_until=None, runs_done=0, carried_over=state.running_since is not None
            )
            state = self._tied(closed, now, zone)
        return state

    def _tied(self, state: ApplianceState, now: float, zone: ZoneInfo) -> ApplianceState:
        """A request, or a run started by hand, counts for the first window that it meets."""
        until = max(self.ends_at(state, now) + self.cycle.duration * state.run_now, state.run_by or now)
        closes = first_window_end(self.window, now, until, zone)
        if closes is None:
            return state.changed(runs_done=0) if state.runs_done else state
        return state.changed(counts_until=closes)

    def jobs(self, state: ApplianceState, now: float, end: float, zone: ZoneInfo) -> list[Job]:
        """The runs that a settled state has yet to start, from `now` to `end`."""
        found = [Job(now, state.run_by or now, 1, requested=True)] if state.requested else []
        taken = (
            state.runs_done + state.requested + (state.running_since is not None and not state.carried_over)
        )
        for opens, closes in times.windows(self.window, now, end, zone) if self.window else ():
            found.append(Job(opens, closes, self.runs - taken * (closes == state.counts_until)))
        return [job for job in found if job.amount > 0]


def comes_before(earlier: Job, job: Job, now: float) -> bool:
    """Whether a job of the appliance named in `after` is the one that `job` must wait for."""
    if earlier.requested:
        return job.opens <= max(earlier.closes, now)
    return earlier.closes > job.opens and (
        earlier.opens <= max(job.opens, now) or earlier.closes <= job.closes
    )


def head_start(job: Job, pending: float, earlier: ApplianceState, own: ApplianceState, now: float) -> float:
    """How many of a job's runs need not wait, while the earlier appliance has `pending` runs to finish."""
    ahead = earlier.runs_done - own.runs_done - (own.running_since is not None)
    return max(0, job.amount - pending, ahead if job.opens <= now and not job.requested else 0)
