"""What a car does between plans."""

import math
from collections.abc import Mapping
from dataclasses import replace

from hemsd.core.commands import Command
from hemsd.core.times import HOUR
from hemsd.devices.common.jobs import GRACE_S, is_live
from hemsd.devices.contract import NEGLIGIBLE, Moment, Slot, Stance
from hemsd.devices.contract.story import TRICKLE
from hemsd.devices.ev.model import NEARLY_KWH
from hemsd.devices.ev.settings import LEAST_CURRENT_A, EvSettings, EvState, Leg

# Passing clouds do not start, stop or re-phase the charger more often than this.
DWELL_S = 180.0
# A planned charge on surplus goes on at the least power while the surplus covers this share of it.
ENOUGH_SURPLUS = 0.7


def _home_s(leg: Leg, moment: Moment) -> float:
    """How much of the span lies before the departure. A car's powers are means over this."""
    return max(1e-3, min(moment.span_s, leg.departs - moment.now)) if leg.real else moment.span_s


class Charging:
    """A car's room to move at one moment."""

    def __init__(self, car: EvSettings, state: EvState, moment: Moment) -> None:
        self.car, self.state, self.moment = car, state, moment
        now, site = moment.now, moment.site
        self.is_home = car.is_home(state, now, site)
        self.leg = car.next_leg(state, now, site)
        self.home_s = _home_s(self.leg, moment)
        self.stored_kwh = car.stored_kwh(state)
        self.floor_kwh = car.kwh(car.floor_pct(state, now, site))
        self.least_kw = car.ranges(site)[0][1]
        self.settling = is_live(moment) and now < (state.switched_at or -math.inf) + DWELL_S

    def _kw_for(self, level_kwh: float) -> float:
        """The most that it can take over the span without passing a level."""
        drawn_kwh = (level_kwh - self.stored_kwh) / self.car.charge_efficiency
        if is_live(self.moment):
            return self.car.max_charge_kw if drawn_kwh > NEARLY_KWH / 2 else 0.0
        return min(self.car.max_charge_kw, drawn_kwh * HOUR / self.home_s) if drawn_kwh > 1e-6 else 0.0

    def _stance(self, power_kw: float) -> Stance:
        car = self.car
        high = self._kw_for(max(car.kwh(car.ceiling_pct(self.leg)), self.floor_kwh)) if self.is_home else 0.0
        power_kw = min(power_kw, high)
        # Over a long span, less than the least power is a shorter time at it.
        least = min(self.least_kw, power_kw or high)
        since, lasts = self.state.plugged_at or 0.0, self.home_s / self.moment.span_s
        return Stance(power_kw, 0.0, high, min_on_kw=least, since=since, lasts=lasts)

    def at_once(self) -> Stance:
        """Full power to the target: what a plain charger does."""
        car = self.car
        if car.solar_only:
            return self._following(self._stance(0.0), 0.0, math.inf)
        target_pct = car.goal_pct(self.leg) if car.fuel_cost_per_kwh is None else car.ceiling_pct(self.leg)
        return self._stance(self._kw_for(max(car.kwh(target_pct), self.floor_kwh)))

    def _urgent_kw(self) -> float:
        """What it must take now, whatever the plan says, to be ready in time."""
        car, moment, leg = self.car, self.moment, self.leg
        if car.solar_only:
            return 0.0
        ready = leg.departs - car.ready_margin * leg.real
        goal_kwh = car.kwh(car.goal_pct(leg))
        # Once at full power, noise in the readings does not end it.
        flat_out = is_live(moment) and (self.state.power_kw or 0.0) > 0.9 * car.max_charge_kw
        later_h = max(0.0, ready - moment.end - GRACE_S / 4 * flat_out) / HOUR
        owed_kw = self._kw_for(
            goal_kwh - car.max_charge_kw * car.charge_efficiency * later_h - NEARLY_KWH / 10 * (later_h > 0)
        )
        if moment.now < ready < moment.end:
            owed_kw = min(car.max_charge_kw, owed_kw * self.home_s / (ready - moment.now))
        return max(owed_kw, self._kw_for(self.floor_kwh))

    def by_plan(self, slot: Slot) -> Stance:
        planned, urgent, live = slot.power_kw, self._urgent_kw(), is_live(self.moment)
        if not self.is_home:
            return self._stance(0.0)
        if self.leg.real and (begins := slot.grid.starts[slot.index]) < self.leg.departs < slot.end:
            planned *= (slot.end - begins) / (self.leg.departs - begins)
        if planned < -TRICKLE and not urgent:
            return self._giving(slot)
        planned = planned if planned > NEGLIGIBLE else 0.0
        if live and 0 < planned < self.least_kw:
            planned = self.least_kw if slot.remaining_kwh > NEGLIGIBLE else 0.0
        following_kw = slot.schedule.power_kw[slot.index + 1 : slot.index + 2]
        if live and slot.end - self.moment.now < GRACE_S and not self.state.phases and following_kw == [0.0]:
            planned = 0.0
        stance = self._stance(max(planned, urgent))
        importing, exporting = slot.grid_kw > TRICKLE, slot.grid_kw < -TRICKLE
        # What the plan buys is kept. What it takes from the surplus moves with the surplus.
        low = stance.power_kw if importing and not self.car.solar_only else min(urgent, stance.high_kw)
        return self._following(stance, low, stance.power_kw if exporting else math.inf)

    def _following(self, stance: Stance, low: float, high: float) -> Stance:
        if low > 0 or (self.settling and self.state.phases and stance.power_kw and not self.car.solar_only):
            low = max(low, stance.min_on_kw)
        high = min(high, stance.high_kw)
        if self.settling and not self.state.phases and not low:
            stance.power_kw = high = 0.0
        stance.follow = (low, max(low, high))
        return stance

    def _giving(self, slot: Slot) -> Stance:
        car, stance = self.car, self._stance(0.0)
        usable_kwh = max(0.0, self.stored_kwh - self.floor_kwh) * car.discharge_efficiency
        stance.low_kw = -min(car.max_discharge_kw, usable_kwh / self.moment.hours) * (
            self.state.soc_pct is not None
        )
        stance.high_kw = stance.min_on_kw = 0.0
        planned = stance.power_kw = stance.nearest(slot.power_kw)
        stance.follow = (
            planned if slot.grid_kw > TRICKLE else stance.low_kw,
            planned if slot.grid_kw < -TRICKLE else 0.0,
        )
        return stance


def restricted(car: EvSettings, stance: Stance, others_kw: Mapping[str, float], moment: Moment) -> Stance:
    """A battery's own answer to the meter is no surplus, and its charging gives way to the car's."""
    low, high = stance.follow or (stance.power_kw, stance.power_kw)
    stores = [
        kw
        for name, kw in others_kw.items()
        if name in moment.devices and moment.devices[name].kind == "battery"
    ]
    surplus = sum(stores) - sum(others_kw.values())
    if stance.low_kw < 0:
        least = (
            stance.low_kw if car.discharge_to_grid else max(stance.low_kw, min(0.0, -sum(others_kw.values())))
        )
        # Nor does it give more than planned just to fill a battery.
        low = max(low, least, min(stance.power_kw, surplus))
        return replace(stance, low_kw=least, follow=(low, max(high, low)))
    available = surplus - (0.0 if car.solar_only else min(0.0, sum(stores)))
    if not car.solar_only and available >= ENOUGH_SURPLUS * stance.min_on_kw:
        available = max(available, stance.min_on_kw)
    low = max(low, min(stance.power_kw, available, high))
    most = surplus if car.solar_only else max(stance.power_kw, surplus)
    return replace(stance, follow=(low, max(low, min(high, most))))


def command(car: EvSettings, power_kw: float, state: EvState, moment: Moment) -> Command:
    if power_kw <= NEGLIGIBLE:
        return (
            Command(power_kw=power_kw, on=True)
            if power_kw < -NEGLIGIBLE
            else Command(power_kw=0.0, on=False, current_a=0)
        )
    ranges, live = car.ranges(moment.site), is_live(moment)
    settling = live and state.phases == 1 and moment.now < (state.switched_at or -math.inf) + DWELL_S
    strong = power_kw >= ranges[-1][1] - NEGLIGIBLE and (not settling or power_kw > 0.9 * car.max_charge_kw)
    phases, least, most = ranges[-1 if strong else 0]
    home_s = _home_s(car.next_leg(state, moment.now, moment.site), moment)
    off_at = moment.now + home_s if home_s < moment.span_s and not live else None
    if not live and most + NEGLIGIBLE < power_kw:
        phases, least, most = ranges[-1]
    if power_kw < least - NEGLIGIBLE and not live:
        off_at = moment.now + home_s * power_kw / least
    power_kw = min(max(power_kw, least), most)
    kw_per_a = phases * moment.site.voltage_v / 1000
    # 11 kW is 16 A, though it is only 15.94.
    current_a = max(LEAST_CURRENT_A, math.floor(power_kw / kw_per_a + (0.1 if power_kw >= most else 1e-3)))
    if live and car.phases is not None:
        power_kw = min(max(current_a * kw_per_a, least), most)
    return Command(
        power_kw=power_kw, on=True, current_a=current_a, phases=phases if car.phases else None, off_at=off_at
    )
