"""The base of every device kind. A kind overrides only what it has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from pydantic import Field

from hemsd.core.commands import Command
from hemsd.core.curves import Curve, SignalCurve
from hemsd.core.errors import InputError
from hemsd.core.outlook import Outlook
from hemsd.core.requests import Request
from hemsd.core.series import Series
from hemsd.core.settings import Number, Settings
from hemsd.core.site import Site

if TYPE_CHECKING:
    from hemsd.devices.contract.planning import Context, Part, Schedule
    from hemsd.devices.contract.story import Story
    from hemsd.devices.contract.tracking import Moment, Slot, Stance


class DeviceState(Settings):
    """What a device reports, and its progress. None is unknown. All of it survives a restart."""

    power_kw: Number | None = None
    """Positive when it takes power."""
    on: bool | None = None
    """Whether its switch is closed."""
    energy_kwh: Number | None = None
    """A counter that never falls."""

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


S = TypeVar("S", bound=DeviceState)


class Device(Settings, Generic[S]):
    """A kind's settings are also its behaviour. No method does I/O or reads a clock."""

    State: ClassVar[type[DeviceState]] = DeviceState
    # Requests that `ask` handles. The controller handles "boost" and "override" for kinds that list them.
    requests: ClassVar[tuple[str, ...]] = ()
    # Who makes way first at a limit: storage 0, pumps 20, cars 30, hot water 40, rooms 50, cycles 60.
    shed_rank: ClassVar[int] = 50
    # Who answers the meter first: loads 10, storage 20, generation 30.
    follow_rank: ClassVar[int] = 10
    # Whether a section 14a limit covers what it draws.
    dimmable: ClassVar[bool] = False
    # Whether, without a meter of its own, it is the main meter less everything else.
    is_base_load: ClassVar[bool] = False

    kind: str
    """What the device is."""
    name: str = Field("", exclude=True)
    shed_order: int | None = None
    """At the import limit, lower numbers give way first; by default batteries 0, timed loads 20, cars 30,
    hot water 40, rooms 50, appliances 60."""

    # Settings

    @property
    def controlled(self) -> bool:
        """Whether hemsd sends it commands."""
        return True

    @property
    def rated_kw(self) -> float:
        """Its power when boosted or switched on."""
        return 0.0

    def check(self, devices: Mapping[str, Device[Any]], site: Site) -> None:
        """Raises InputError("key: cause; remedy") for a setting that the rest of the home contradicts."""

    def initial_state(self) -> dict[str, Any]:
        """What `plan` and the studies assume where no state is given. The daemon never uses it."""
        return {}

    # Signals

    def curve_or_own(self, key: str) -> Curve:
        """The curve under `key`; if that is not set, the signal `<name>.<key>`, which hemsd makes itself."""
        curve: Curve | None = getattr(self, key)
        return SignalCurve.model_construct(signal=f"{self.name}.{key}") if curve is None else curve

    def own_signals(self) -> dict[str, float]:
        """The keys that are left to hemsd, each with a guess for the time before there is any history."""
        return {}

    def measured(self, state: S) -> dict[str, float]:
        """What its state tells of those keys, to be recorded as their history."""
        return {}

    def derive(self, signals: Mapping[str, Series], site: Site) -> dict[str, Series]:
        """Those keys' values that follow from other signals. May be heavy: the daemon runs it apart."""
        return {}

    # State

    def observe(self, state: S, fields: Mapping[str, Any], moment: Moment) -> S:
        """The state after a reading. `fields` are validated, and hold nothing unknown."""
        return state.changed(**fields)

    def elapse(self, state: S, power_kw: float, moment: Moment) -> S:
        """The state after `moment.span_s` at a mean power: progress, and an estimate until it reports."""
        return state

    def rehearse(self, state: S, power_kw: float, moment: Moment) -> S:
        """`elapse` for a course that is only imagined, where no command or reading tells of a start."""
        return self.elapse(state, power_kw, moment)

    def ask(self, state: S, request: Request, moment: Moment) -> S:
        """The state after one of `requests`, or after "clear"."""
        if request.kind != "clear":
            raise InputError(f"{self.name} takes no {request.kind} request")
        return state

    def needs_plan(self, before: S, after: S) -> bool:
        """Whether a reading is news, such as a car that plugs in."""
        return False

    def drifted(self, state: S, expected: Mapping[str, float]) -> bool:
        """Whether the state is far from the schedule's columns, interpolated to now."""
        return False

    def problem(self, state: S, moment: Moment) -> str | None:
        """An alarm for the household, with its remedy."""
        return None

    def goals(self, state: S, moment: Moment) -> dict[str, Any]:
        """What it now works towards, for displays: `target_soc_pct`, `departure` or `run_by`."""
        return {}

    # Planning

    def build(self, b: Any, context: Context, state: S) -> Part:
        """Fills the Pyomo block `b`. Whatever the state, the result is feasible at `Part.rest_kw`."""
        raise NotImplementedError

    def connect(self, b: Any, context: Context, part: Part) -> None:
        """Adds what depends on other devices, once `context.parts` is complete."""

    def explain(self, schedule: Schedule, story: Story, state: S) -> list[str]:
        """One line for each slot, derived from the solution."""
        raise NotImplementedError

    def columns(self, state: S) -> dict[str, float]:
        """The schedule's columns for a state; a plan made by rules is filled from it."""
        return {}

    def missed(self, before: S, after: S, moment: Moment) -> tuple[float, str, str] | None:
        """(amount, unit, what) for a wish that went unmet while `moment` elapsed."""
        return None

    def fuel_cost(self, power_kw: Sequence[float], outlook: Outlook) -> float:
        """The money that a course of power burns."""
        return 0.0

    # Tracking

    def rule(self, state: S, moment: Moment) -> Stance:
        """What it would do without hemsd. Also what overrides are clipped to."""
        raise NotImplementedError

    def track(self, state: S, moment: Moment, slot: Slot) -> Stance:
        """The plan's intent for this slot, given the state now."""
        return self.rule(state, moment)

    def restrict(self, stance: Stance, others_kw: Mapping[str, float], moment: Moment) -> Stance:
        """Narrows a stance that follows the meter, once everything else's power is known."""
        return stance

    def command(self, power_kw: float, stance: Stance, state: S, moment: Moment) -> Command:
        """The settled mean power over `moment.span_s`, as a command. The controller sets its expiry."""
        return Command(power_kw=power_kw)

    def commanded(self, state: S, command: Command, moment: Moment) -> S:
        """The state once a command is on its way."""
        return state
