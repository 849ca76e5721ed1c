"""Turns the plan's intent for this slot into commands, from live readings. Needs no solver."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from hemsd.core.commands import Command
from hemsd.devices.contract import Moment, Slot, Stance
from hemsd.planning.balance import Balance, Limits
from hemsd.planning.home import Home
from hemsd.planning.plan import Plan
from hemsd.planning.situation import Override

# A load that was shed stays off this long, so that a flickering kettle does not work its relay.
SHED_FOR_S = 60.0


@dataclass
class Course:
    """What tracking goes by."""

    plan: Plan | None
    """None means the devices' simple rules."""
    delivered_kwh: Mapping[str, float]
    overrides: Mapping[str, Override]
    out_of_reach: Collection[str]
    limits: Limits
    allowance_kw: float
    """The mean import over this span that keeps a demand charge where the plan has it."""
    uncontrolled_kw: float | None
    """The meter less the controlled devices; None without a meter."""
    present_kw: Mapping[str, float | None]


@dataclass
class Decision:
    commands: dict[str, Command] = field(default_factory=dict)
    power_kw: dict[str, float] = field(default_factory=dict)
    limited: set[str] = field(default_factory=set)
    unmetered_kw: float = 0.0


class Tracker:
    def __init__(self) -> None:
        self._shed_until: dict[str, float] = {}

    def decide(self, home: Home, course: Course, moment: Moment) -> Decision:
        stances = {name: self._stance(name, course, moment) for name in home.devices}
        known_kw = sum(
            stances[name].power_kw for name, device in home.devices.items() if not device.controlled
        )
        unmetered_kw = 0.0 if course.uncontrolled_kw is None else course.uncontrolled_kw - known_kw
        balance = Balance(home, moment, stances, unmetered_kw)
        # The charge is on the mean, to which a load that ends inside the span adds less than its power.
        allowed_kw = course.allowance_kw + sum(each.power_kw * (1 - each.lasts) for each in stances.values())
        balance.settle(replace(course.limits, import_kw=min(course.limits.import_kw, allowed_kw)))
        decision = Decision({}, balance.power_kw, balance.limited, unmetered_kw)
        for name, device in home.devices.items():
            stance, power_kw = balance.stances[name], balance.power_kw[name]
            if name in balance.limited and power_kw == 0 and stance.min_on_kw > 0:
                self._shed_until[name] = moment.now + SHED_FOR_S
            elif self._shed_until.get(name, 0.0) > moment.now:
                decision.limited.add(name)
            if name in course.out_of_reach:
                # It is still told what is wanted, so that it can show that it obeys again.
                stance = device.rule(moment.states[name], moment)
                power_kw = stance.power_kw
            if device.controlled and (not stance.own_control or name in decision.limited):
                command = device.command(power_kw, stance, moment.states[name], moment)
                decision.commands[name] = (
                    replace(command, urgent=True) if name in decision.limited else command
                )
        return decision

    def _stance(self, name: str, course: Course, moment: Moment) -> Stance:
        device, state, plan = moment.devices[name], moment.states[name], course.plan
        if name in course.out_of_reach:
            return Stance.fixed(course.present_kw[name] or 0.0)
        if override := course.overrides.get(name):
            stance = device.rule(state, moment)
            stance = replace(
                stance, power_kw=stance.nearest(override.power_kw), follow=None, own_control=False
            )
        elif plan and device.controlled and name in plan.devices:
            index = plan.grid.slot_at(moment.now)
            slot = Slot(plan.grid, plan.devices[name], index, plan.grid_kw[index], course.delivered_kwh[name])
            stance = device.track(state, moment, slot)
            if stance.follow and (leeway := slot.leeway(moment)):
                low, high = (min(max(kw, stance.low_kw), stance.high_kw) for kw in leeway)
                stance.follow = (low, high)
        else:
            stance = device.rule(state, moment)
        if self._shed_until.get(name, 0.0) > moment.now and stance.low_kw <= 0:
            stance = replace(stance, power_kw=min(0.0, stance.power_kw), high_kw=0.0)
        return stance
