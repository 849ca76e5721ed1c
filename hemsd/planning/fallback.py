"""A plan from the devices' simple rules, for when the solver gives none."""

from collections import defaultdict
from collections.abc import Iterable

from hemsd.core.curves import Curve
from hemsd.core.times import clock
from hemsd.devices.contract import Moment, Schedule, Shortfall, Stance
from hemsd.planning.balance import Balance, Limits
from hemsd.planning.finishing import finish
from hemsd.planning.plan import Plan
from hemsd.planning.situation import Situation

# Readings of the present, which say nothing of later slots.
_FLEETING = ("power_kw", "available_kw", "working")
REASON = "simple rule: the solver gave no plan"


def plan_by_rules(situation: Situation) -> Plan:
    home, grid, limits = situation.home, situation.grid, situation.limits_kw
    states = {
        name: state.changed(**{key: None for key in _FLEETING if key in type(state).model_fields})
        for name, state in situation.states.items()
    }
    powers: dict[str, list[float]] = {name: [] for name in home.devices}
    columns: dict[str, dict[str, list[float]]] = defaultdict(dict)
    tally = Tally()
    for t in grid.slots:

        def value(curve: Curve, t: int = t) -> float:
            return float(situation.outlook.array(curve)[t])

        span_s = grid.ends[t] - grid.starts[t]
        moment = Moment(grid.starts[t], span_s, home.site, value, home.devices, states, situation.away_until)
        stances = {
            name: Stance.fixed(0.0) if name in situation.out_of_reach else device.rule(states[name], moment)
            for name, device in home.devices.items()
        }
        balance = Balance(home, moment, stances)
        balance.settle(
            Limits(limits["import_limit"][t], limits["export_limit"][t], limits["device_limit"][t])
        )
        for name, device in home.devices.items():
            before = states[name]
            states[name] = device.rehearse(before, balance.power_kw[name], moment)
            tally.add(name, device.missed(before, states[name], moment), moment)
            powers[name].append(balance.power_kw[name])
            for key, number in device.columns(states[name]).items():
                columns[name].setdefault(key, [float("nan")] * len(grid))[t] = number
    schedules = {
        name: Schedule(
            power_kw=powers[name],
            columns=columns[name],
            reasons=[REASON] * len(grid) if device.controlled else [],
            shortfalls=[each for each in tally.shortfalls() if each.device == name],
            money=device.fuel_cost(powers[name], situation.outlook),
        )
        for name, device in home.devices.items()
    }
    return finish(situation, schedules, "fallback")


class Tally:
    """Adds up unmet wishes, step by step, into one shortfall for each device and kind."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, str], tuple[float, float, str]] = {}

    def add(self, device: str, missed: tuple[float, str, str] | None, moment: Moment) -> None:
        if missed is not None:
            amount, unit, what = missed
            first = (0.0, moment.now, clock(moment.now, moment.site.zone))
            total, since, at = self._sums.get((device, unit, what), first)
            self._sums[device, unit, what] = (total + amount, since, at)

    def shortfalls(self) -> Iterable[Shortfall]:
        for (device, unit, what), (total, since, at) in self._sums.items():
            message = f"{total:.2f} {unit} {what}, first at {at}"
            yield Shortfall(device=device, amount=total, unit=unit, message=message, at=since)
