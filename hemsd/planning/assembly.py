"""Builds one home's Pyomo model from its devices and tariff. Knows no device kinds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from hemsd.core.algebra import index
from hemsd.devices.contract import NEGLIGIBLE, Context, Part, Priority
from hemsd.planning.connection import build_connection
from hemsd.planning.situation import Override, Situation
from hemsd.tariffs import offers
from hemsd.tariffs.flows import Flows


@dataclass
class HomeModel:
    """A home inside a Pyomo block. Studies put several into one model, or give it another objective."""

    situation: Situation
    block: Any
    context: Context
    flows: Flows
    money: Any
    steering: Any
    discomfort: Any

    @property
    def objective(self) -> Any:
        return self.money + self.steering + self.situation.home.planner.comfort_weight * self.discomfort


def assemble(block: Any, situation: Situation, elastic: bool = False) -> HomeModel:
    """`elastic` lets every limit give way, for when a home has no solution otherwise."""
    home, context = situation.home, _context(situation)
    block.devices = pyo.Block(index(tuple(home.devices)))
    for name, device in home.devices.items():
        context.blocks[name] = block.devices[name]
        if why := situation.out_of_reach.get(name):
            slots = len(situation.grid)
            context.parts[name] = Part.fixed([0.0] * slots, reasons=[why] * slots, notes=[why])
        else:
            context.parts[name] = device.build(block.devices[name], context, situation.states[name])
    steering = 0.0
    for name, part in context.parts.items():
        if name in situation.out_of_reach:
            continue
        home.devices[name].connect(block.devices[name], context, part)
        if override := situation.overrides.get(name):
            steering += _follow_override(block.devices[name], context, part, override)
        elif part.sticky:
            steering += _keep_running(block.devices[name], context, name, home.planner.switch_threshold)

    block.connection, block.tariff = pyo.Block(), pyo.Block()
    flows, overloads = build_connection(block.connection, situation, context, elastic)
    flows.closing = situation.closing
    money = home.tariff.build(block.tariff, flows, situation.billing)
    if situation.offers:
        block.offers = pyo.Block(range(len(situation.offers)))
        money -= sum(offers.build(block.offers[i], flows, offer) for i, offer in enumerate(situation.offers))
    parts = context.parts.values()
    return HomeModel(
        situation,
        block,
        context,
        flows,
        money=money + sum(part.money for part in parts),
        steering=steering + overloads + flows.steering + sum(part.steering for part in parts),
        discomfort=sum(part.discomfort for part in parts),
    )


def _context(situation: Situation) -> Context:
    home, outlook = situation.home, situation.outlook
    buy, sell = home.tariff.prices(outlook)
    rates = sum(offer.event.rate_per_kwh or 0.0 for offer in situation.offers)
    return Context(
        outlook=outlook,
        devices=home.devices,
        states=situation.states,
        import_price=buy.tolist(),
        export_price=sell.tolist(),
        dearest_per_kwh=max(0.1, home.tariff.dearest_per_kwh(outlook) + rates),
        stored_value_per_kwh=0.0 if situation.closing else _stored_value(situation),
        in_circuit=frozenset(name for circuit in home.circuits.values() for name in circuit.devices),
        away_until=situation.away_until,
        closing=situation.closing,
        previous=situation.previous.moved_onto(situation.grid) if situation.previous else {},
    )


def _stored_value(situation: Situation) -> float:
    """Halfway between selling a kWh and buying it cheaply, on the horizon's last day.

    So a store is neither sold off nor filled from the grid just because the plan ends.
    """
    last_day = slice(situation.grid.slot_at(situation.grid.end - 86_400), None)
    buy, sell = (prices[last_day] for prices in situation.home.tariff.prices(situation.outlook))
    cheap = float(np.sort(buy)[len(buy) // 10])
    selling = 0.0 if situation.home.site.export_limit_kw == 0 else float(sell.mean())
    return max(0.0, (cheap + min(cheap, selling)) / 2)


def _follow_override(b: Any, context: Context, part: Part, override: Override) -> Any:
    grid = context.grid
    hours = grid.overlap_hours(grid.start, override.until).tolist()
    slots = [t for t in grid.slots if hours[t] > grid.hours[t] / 2 and part.low_kw[t] < part.high_kw[t]]
    # "Off" is kept outright wherever rest is off: hours in the cold would outweigh any price on it.
    firm = {t for t in slots if not override.power_kw and not (part.rest_kw and part.rest_kw[t])}
    b.off_override_kw = pyo.Var(slots, bounds=lambda _, t: (0, 0 if t in firm else None))
    b.override = pyo.Constraint(
        slots,
        [1, -1],
        rule=lambda _, t, sign: b.off_override_kw[t] >= sign * (part.power_kw[t] - override.power_kw),
    )
    # Only "off" outranks comfort: no override may overheat a tank.
    price = context.penalty(Priority.BOOST if override.power_kw > 0 else Priority.OVERRIDE)
    # Where it cannot be kept throughout, it is kept first.
    return sum(price * (1 + 1 / (1 + t)) * grid.hours[t] * b.off_override_kw[t] for t in slots)


def _keep_running(b: Any, context: Context, name: str, threshold: float) -> Any:
    """Charges for cutting short a run that is under way and that the plan in force continues."""
    part, previous = context.parts[name], context.previous.get(name)
    running_kw = context.states[name].power_kw or 0.0
    planned_kw = previous.power_kw[0] if previous else 0.0
    if not running_kw * planned_kw > NEGLIGIBLE or part.low_kw[0] == part.high_kw[0]:
        return 0.0
    b.stopped = pyo.Var(bounds=(0, None))
    b.keeps_running = pyo.Constraint(expr=part.power_kw[0] / planned_kw + b.stopped >= 1)
    return threshold * b.stopped
