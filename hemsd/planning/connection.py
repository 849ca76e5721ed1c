"""The meter's balance, and the limits of the connection and of circuits.

A limit gives way only by as much as the devices at rest exceed it, so that no wish can buy an overload.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from hemsd.core.algebra import capped, for_each, index, weighted
from hemsd.core.series import Floats
from hemsd.devices.contract import Context, Part, Priority
from hemsd.planning.situation import Situation
from hemsd.tariffs.flows import Flows


def build_connection(b: Any, situation: Situation, context: Context, elastic: bool) -> tuple[Flows, Any]:
    """Returns the flows, and the penalty for overloads."""
    grid, parts = context.grid, list(context.parts.values())
    import_limit, export_limit = (
        np.array(situation.limits_kw[kind]) for kind in ("import_limit", "export_limit")
    )
    high, low = _total((p.high_kw for p in parts), len(grid)), _total((p.low_kw for p in parts), len(grid))
    # Circuits can clip what would have covered the load.
    forced_in = (
        high if elastic else _total((p.rest_kw for p in parts), len(grid)) + _clipped(situation, context)
    )
    forced_out = -low if elastic else -_total((p.rest_kw for p in parts if not p.spills_freely), len(grid))
    most_in = np.maximum(np.minimum(high, np.maximum(import_limit, forced_in)), 0).tolist()
    most_out = np.maximum(np.minimum(-low, np.maximum(export_limit, forced_out)), 0).tolist()

    b.import_kw, b.export_kw = (pyo.Var(index(grid.slots), bounds=(0, None)) for _ in range(2))
    imports, exports = capped(b.import_kw, most_in), capped(b.export_kw, most_out)
    taken = [sum(powers) for powers in zip([0.0] * len(grid), *(p.power_kw for p in parts), strict=True)]
    b.balance = for_each(grid.slots, lambda t: weighted((1, -1), (imports[t], exports[t])) == taken[t])
    context.exclusions += [(imports[t], exports[t]) for t in grid.slots if most_in[t] and most_out[t]]

    limiter = _Limiter(b, context)
    for t in grid.slots:
        if most_in[t] > import_limit[t]:
            limiter.hold(t, imports[t], float(import_limit[t]), most_in[t])
        if most_out[t] > export_limit[t]:
            limiter.hold(t, exports[t], float(export_limit[t]), most_out[t])
    for circuit in situation.home.circuits.values():
        _limit_circuit(limiter, [context.parts[name] for name in circuit.devices], circuit.limit_kw, elastic)
    _limit_dimmable(limiter, situation, elastic)
    return Flows(context.outlook, imports, exports, context.exclusions), limiter.penalty


def _total(courses: Iterable[Sequence[float] | None], slots: int) -> Floats:
    return sum((np.array(course) for course in courses if course is not None), np.zeros(slots))


def _excess_generation(parts: Sequence[Part], limit_kw: float, slots: int) -> Floats:
    return np.maximum(-_total((part.rest_kw for part in parts), slots) - limit_kw, 0)


def _clipped(situation: Situation, context: Context) -> Floats:
    slots = len(context.grid)
    excesses = (
        _excess_generation([context.parts[name] for name in circuit.devices], circuit.limit_kw, slots)
        for circuit in situation.home.circuits.values()
    )
    return sum(excesses, np.zeros(slots))


class _Limiter:
    def __init__(self, b: Any, context: Context) -> None:
        self.b, self.context = b, context
        self.penalty: Any = 0.0

    @cached_property
    def limits(self) -> Any:
        self.b.limits = pyo.ConstraintList()
        return self.b.limits

    @cached_property
    def _extra_kw(self) -> Any:
        self.b.extra_kw = pyo.VarList()
        return self.b.extra_kw

    def variable(self, most: float) -> Any:
        variable = self._extra_kw.add()
        variable.bounds = (0, most)
        return variable

    def hold(self, t: int, power: Any, limit_kw: float, forced_kw: float) -> None:
        if not pyo.is_potentially_variable(power):
            return
        if forced_kw > limit_kw:
            over = self.variable(forced_kw - limit_kw)
            self.penalty += self.context.penalty(Priority.LIMIT) * self.context.grid.hours[t] * over
            power = power - over
        self.limits.add(power <= limit_kw)


def _limit_circuit(limiter: _Limiter, parts: list[Part], limit_kw: float, elastic: bool) -> None:
    slots = len(limiter.context.grid)
    high, low = (_total((getattr(p, key) for p in parts), slots).tolist() for key in ("high_kw", "low_kw"))
    forced_in = high if elastic else _total((p.rest_kw for p in parts), slots).tolist()
    forced_out = (-_total((p.rest_kw for p in parts if p.spill_kw is None), slots)).tolist()
    excess = _excess_generation(parts, limit_kw, slots).tolist()
    clipped = [part.spill_kw for part in parts if part.spill_kw is not None and not part.spills_freely]
    for t in range(slots):
        power = sum(part.power_kw[t] for part in parts)
        if high[t] > limit_kw:
            limiter.hold(t, power, limit_kw, forced_in[t])
        if -low[t] > limit_kw:
            limiter.hold(t, -power, limit_kw, -low[t] if elastic else forced_out[t])
        spill = sum(course[t] for course in clipped)
        if not pyo.is_potentially_variable(spill):
            continue
        if excess[t] == 0:
            limiter.limits.add(spill <= 0)
            continue
        # What takes no commands is clipped only while the circuit is full.
        lost, room = limiter.variable(excess[t]), limiter.variable(2 * limit_kw)
        limiter.limits.add(spill <= lost)
        limiter.limits.add(power <= room - limit_kw)
        limiter.context.exclusions.append((lost, room))


def _limit_dimmable(limiter: _Limiter, situation: Situation, elastic: bool) -> None:
    """Section 14a: dimmable devices draw at most the limit, plus the rest of the home's surplus."""
    context, limits = limiter.context, situation.limits_kw["device_limit"]
    if min(limits) == math.inf:
        return
    dimmed = [part for name, part in context.parts.items() if context.devices[name].dimmable]
    others = [part for name, part in context.parts.items() if not context.devices[name].dimmable]
    surplus = np.maximum(-_total((part.rest_kw for part in others), len(limits)), 0).tolist()
    for t, limit_kw in enumerate(limits):
        most = sum(max(0.0, part.high_kw[t]) for part in dimmed)
        if most <= limit_kw + surplus[t]:
            continue
        draw = 0.0
        for part in dimmed:
            if part.low_kw[t] >= 0:
                draw += part.power_kw[t]
            elif part.high_kw[t] > 0:
                taken = limiter.variable(part.high_kw[t])
                limiter.limits.add(taken >= part.power_kw[t])
                draw += taken
        forced = most if elastic else sum(max(0.0, part.rest_kw[t]) for part in dimmed if part.rest_kw)
        limiter.hold(t, draw, limit_kw + surplus[t], forced)
