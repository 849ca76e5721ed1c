"""A battery's block."""

from itertools import groupby
from typing import Any

import pyomo.core as pyo

from hemsd.core.algebra import for_each, index, weighted
from hemsd.core.times import local_date
from hemsd.devices.battery.settings import BatterySettings, BatteryState
from hemsd.devices.common.jobs import previous_kw
from hemsd.devices.common.sources import cap_by_rest
from hemsd.devices.contract import NEGLIGIBLE, Context, Part, Priority, Schedule, Shortfall, Store, solved


def build(b: Any, context: Context, battery: BatterySettings, state: BatteryState, soc_pct: float) -> Part:
    slots, hours = context.grid.slots, context.grid.hours
    start, least, most = map(battery.kwh, (soc_pct, battery.min_soc_pct, battery.max_soc_pct))
    bottom = min(least, start)
    b.charge_kw = pyo.Var(index(slots), bounds=(0, battery.max_charge_kw))
    b.discharge_kw = pyo.Var(index(slots), bounds=(0, battery.max_discharge_kw))
    b.stored_kwh = pyo.Var(index(slots), bounds=(bottom, max(most, start)))
    charge, discharge, stored = (list(v.values()) for v in (b.charge_kw, b.discharge_kw, b.stored_kwh))
    kept_over = {length: battery.kept_over(length) for length in set(hours)}

    def storage(t: int) -> Any:
        kept = kept_over[hours[t]]
        gained, spent = hours[t] * battery.charge_efficiency, hours[t] / battery.discharge_efficiency
        terms = (stored[t], charge[t], discharge[t])
        if t == 0:
            return weighted((1, -gained, spent), terms) == kept * start + (1 - kept) * bottom
        return weighted((1, -gained, spent, -kept), (*terms, stored[t - 1])) == (1 - kept) * bottom

    b.storage = for_each(slots, storage)
    if battery.min_power_kw:
        _keep_above_min_power(b, context, battery)
    elif battery.charge_efficiency * battery.discharge_efficiency < 1:
        context.exclusions += zip(charge, discharge, strict=True)
    if start < least - NEGLIGIBLE:
        _keep_once_inside(b, context, discharge, [kwh - least for kwh in stored], least - start)
    elif start > most + NEGLIGIBLE:
        _keep_once_inside(b, context, charge, [most - kwh for kwh in stored], start - most)
    if battery.max_cycles_per_day:
        _limit_cycles(b, context, battery, state)

    steering = battery.wear_cost_per_kwh and battery.wear_cost_per_kwh * weighted(hours, discharge)
    if battery.reserve_soc_pct > battery.min_soc_pct:
        steering += _keep_reserve(b, context, battery.kwh(battery.reserve_soc_pct), bottom)
    owed, worth = None if context.closing else battery.final_soc_pct, 0.0
    if owed is None:
        worth = (
            max(0.0, context.stored_value_per_kwh - battery.wear_cost_per_kwh) * battery.discharge_efficiency
        )
        steering -= worth * (stored[-1] - start)
    else:
        b.lacking_kwh = pyo.Var(bounds=(0, battery.capacity_kwh))
        b.final = pyo.Constraint(expr=stored[-1] + b.lacking_kwh >= battery.kwh(owed))
        steering += context.penalty(Priority.RESERVE) * b.lacking_kwh

    return Part(
        power_kw=[c - d for c, d in zip(charge, discharge, strict=True)],
        low_kw=[-battery.max_discharge_kw] * len(slots),
        high_kw=[battery.max_charge_kw] * len(slots),
        steering=steering,
        read=lambda: _read(b, context, battery, soc_pct),
        store=Store(
            start_kwh=start,
            least_kwh=max(least, battery.kwh(battery.reserve_soc_pct)),
            most_kwh=most,
            charge_efficiency=battery.charge_efficiency,
            discharge_efficiency=battery.discharge_efficiency,
            wear_per_kwh=battery.wear_cost_per_kwh,
            end_value_per_kwh=worth,
            owed_kwh=battery.kwh(owed or 0.0),
            from_grid=battery.charge_from_grid,
            to_grid=battery.discharge_to_grid,
        ),
    )


def _keep_once_inside(b: Any, context: Context, outward: list[Any], margin: list[Any], gap: float) -> None:
    """From a start outside a bound: it moves outward only in slots that end inside."""
    b.outside_kwh = pyo.Var(context.grid.slots, bounds=(0, gap))
    b.outside = pyo.Constraint(context.grid.slots, rule=lambda _, t: b.outside_kwh[t] + margin[t] >= 0)
    context.exclusions += zip(b.outside_kwh.values(), outward, strict=True)


def _keep_above_min_power(b: Any, context: Context, battery: BatterySettings) -> None:
    b.on, b.ranges = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    for t, before in enumerate(previous_kw(context, battery.name)):
        charging, discharging = b.on.add(), b.on.add()
        for flow, on in ((b.charge_kw[t], charging), (b.discharge_kw[t], discharging)):
            b.ranges.add(flow >= battery.min_power_kw * on)
            b.ranges.add(flow <= flow.ub * on)
        b.ranges.add(charging + discharging <= 1)
        if before is not None:
            charging.value, discharging.value = int(before > NEGLIGIBLE), int(before < -NEGLIGIBLE)


def _limit_cycles(b: Any, context: Context, battery: BatterySettings, state: BatteryState) -> None:
    grid, used = context.grid, battery.discharged_kwh(state, context.grid.start, context.grid.zone)
    b.cycles = pyo.ConstraintList()
    for _, slots in groupby(grid.slots, lambda t: local_date(grid.starts[t], grid.zone)):
        given = sum(grid.hours[t] * b.discharge_kw[t] for t in slots)
        b.cycles.add(given <= max(0.0, battery.daily_allowance_kwh - used) * battery.discharge_efficiency)
        used = 0.0


def _keep_reserve(b: Any, context: Context, reserve: float, bottom: float) -> Any:
    slots = context.grid.slots
    b.under_kwh = pyo.Var(slots, bounds=(0, max(0.0, reserve - bottom)))
    b.reserve = pyo.Constraint(slots, rule=lambda _, t: b.stored_kwh[t] + b.under_kwh[t] >= reserve)
    # However short a slot is, a dip in it must not pay.
    return context.penalty(Priority.RESERVE) * sum(
        max(0.25, context.grid.hours[t]) * b.under_kwh[t] for t in slots
    )


def connect(b: Any, context: Context, battery: BatterySettings) -> None:
    others = [name for name in context.parts if name != battery.name]
    if not battery.charge_from_grid:
        cap_by_rest(b, context, b.charge_kw, others, -1)
    if not battery.discharge_to_grid:
        cap_by_rest(b, context, b.discharge_kw, others, 1)
    if not battery.discharge_to_car:
        _withhold_from_cars(b, context, battery, others)


def _withhold_from_cars(b: Any, context: Context, battery: BatterySettings, others: list[str]) -> None:
    """What it gives beyond the need of the rest of the home is zero while any car charges."""
    cars = {name: context.blocks[name].car.charge for name in others if hasattr(context.blocks[name], "car")}
    slots = sorted({t for charge in cars.values() for t in charge})
    most_beyond = battery.max_discharge_kw * battery.discharge_to_grid
    b.for_house_kw = pyo.Var(slots, bounds=(0, battery.max_discharge_kw))
    b.beyond_kw = pyo.Var(slots, bounds=(0, most_beyond))
    b.split = pyo.Constraint(slots, rule=lambda _, t: b.discharge_kw[t] == b.for_house_kw[t] + b.beyond_kw[t])
    cap_by_rest(b, context, b.for_house_kw, [name for name in others if name not in cars], 1)
    if most_beyond:
        context.exclusions += [(b.beyond_kw[t], kw) for charge in cars.values() for t, kw in charge.items()]


def _read(b: Any, context: Context, battery: BatterySettings, soc_pct: float) -> Schedule:
    grid = context.grid
    schedule = Schedule(
        power_kw=[c - d for c, d in zip(solved(b.charge_kw), solved(b.discharge_kw), strict=True)],
        columns={"soc_pct": [100 * kwh / battery.capacity_kwh for kwh in solved(b.stored_kwh)]},
    )

    def report(kwh: float, message: str, at: float) -> None:
        schedule.shortfalls.append(
            Shortfall(device=battery.name, amount=kwh, unit="kWh", message=message, at=at)
        )

    if not battery.min_soc_pct - 1e-3 <= soc_pct <= battery.max_soc_pct + 1e-3:
        bounds = f"{battery.min_soc_pct:g} to {battery.max_soc_pct:g}%"
        schedule.notes.append(f"starts at {soc_pct:g}%, outside {bounds}; it moves no further out")
    if hasattr(b, "lacking_kwh") and (lacking := b.lacking_kwh.value) > 1e-3:
        cause = "it cannot charge fast enough" if battery.charge_from_grid else "there is too little surplus"
        report(lacking, f"ends {lacking:.1f} kWh under final_soc_pct: {cause}", grid.end)
    if hasattr(b, "under_kwh") and (deepest := max(under := solved(b.under_kwh))) > 1e-3:
        t = next(t for t, kwh in enumerate(under) if kwh > 1e-3)
        cause = (
            "it starts under it"
            if t == 0 and soc_pct < battery.reserve_soc_pct
            else "a limit or its losses need it"
        )
        report(
            deepest,
            f"up to {deepest:.1f} kWh under its reserve, from {grid.clock(t)}: {cause}",
            grid.starts[t],
        )
    return schedule
