"""A home that lives through seeded random faults, with the real controller and no broker.

The promises are checked at every step against the simulated devices, with the limits written out again.
"""

import hashlib
import math
import random
import tomllib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hemsd.control import report
from hemsd.core.errors import InputError
from hemsd.core.events import Event
from hemsd.core.series import Series
from hemsd.core.times import DAY, HOUR, iso
from hemsd.home import inputs
from hemsd.home.file import parse_home
from hemsd.planning.fallback import plan_by_rules
from hemsd.planning.response import Outcome, respond
from hemsd.studies.backtest.loop import ClosedLoop

HOME = """
site = { timezone = "Europe/Berlin", import_limit_kw = 9 }
planner = { step = "1h", horizon = "14h" }
signals.spot.published = "13:00"
tariff = { import_price = { signal = "spot", add = 0.18 }, export_price = 0.07 }
[devices]
house = { kind = "load", demand_kw = { signal = "load" } }
roof = { kind = "solar", output_kw = { signal = "sun" } }
battery = { kind = "battery", capacity_kwh = 10, max_charge_kw = 4, max_discharge_kw = 4, min_soc_pct = 10 }
dishwasher = { kind = "appliance", power_kw = 1.2, duration = "2h", window = ["20:00", "07:00"] }
pool = { kind = "timed_load", power_kw = 1, run_time = "3h", window = ["08:00", "20:00"] }
[devices.car]
kind = "ev"
capacity_kwh = 60
min_charge_kw = 1.4
max_charge_kw = 7.4
target_soc_pct = 80
trips = [{ departure = "07:00", arrival = "17:00", energy_kwh = 14 }]
[devices.tank]
kind = "water_heater"
volume_l = 250
power_kw = 3
min_temp_c = 45
max_temp_c = 62
loss_w_per_k = 2
draw_l_per_h = [{ value = 25, from = "06:00", to = "08:00" }, { value = 3 }]
"""
STATES = {"battery": {"soc_pct": 50}, "car": {"soc_pct": 70, "plugged_in": True}, "tank": {"temp_c": 55}}
POWERS_KW = {"battery": (-4, 4), "car": (0, 7.4), "tank": (0, 3), "pool": (0, 1), "dishwasher": (0, 1.2)}
SHEDDABLE = ("battery", "car", "tank", "pool")
# Each kind, with the most hours that it lasts.
FAULTS = {
    "crash": 1, "down": 12, "broker gone": 6, "meter silent": 6, "solver fails": 30, "feed down": 72,
    "clock jumps": 1, "silent": 8, "frozen": 8, "nonsense": 8, "deaf": 8, "import limit": 8, "incentive": 3,
}  # fmt: skip
OF_A_DEVICE = ("silent", "frozen", "nonsense", "deaf")
NONSENSE = [{"power_kw": "high"}, {"power_kw": math.inf}, {"power_kw": 1e12}, {"power_kw": "unavailable"}, []]


@dataclass
class Fault:
    kind: str
    device: str | None
    until: float


def weather(seed, start, hours):
    draw, edges = np.random.default_rng(seed), start + HOUR * np.arange(hours + 1)
    hour, summer = edges[:-1] / HOUR % 24, 0.55 - 0.45 * np.cos(edges[:-1] / DAY / 365.25 * 2 * np.pi)
    daily = draw.uniform(0.1, 1, hours // 24 + 1).repeat(24)[:hours]
    sun = 7 * summer * daily * np.maximum(0, np.cos((hour - 11) / 12 * np.pi))
    load = 0.3 + draw.exponential(0.4, hours) + (draw.random(hours) < 0.04) * draw.uniform(3, 10, hours)
    spot = 0.12 + 0.06 * np.sin((hour - 3) / 6 * np.pi) - 0.06 * sun + draw.normal(0, 0.03, hours)
    return {
        name: Series.between_edges(edges, v) for name, v in (("sun", sun), ("load", load), ("spot", spot))
    }


class FaultyLife(ClosedLoop):
    def __init__(self, seed, start, days, faults_a_day=1.5):
        home = parse_home(tomllib.loads(HOME))
        states, _ = inputs.parse_state(home, {"devices": STATES})
        truth = weather(seed, start - 7 * DAY, 24 * (days + 10))
        super().__init__(home, truth, states, start, start + days * DAY)
        self.random, self.chance = random.Random(seed), faults_a_day / 24
        self.faults, self.limits, self.broken = [], [], []
        self.counts, self.misses, self.digest = Counter(), Counter(), hashlib.sha256()
        self._last_readings, self._missed, self._warned_at = {}, {}, {}
        self._started_at, self._over_before = -math.inf, False

    def live(self, until=math.inf):
        while self.now < min(until, self.end):
            self.step(self.now + HOUR)
        return self

    def has(self, *kinds, device=None):
        return any(each.kind in kinds and device in (None, each.device) for each in self.faults)

    def step(self, end):
        was_down, self.faults = self.has("down"), [each for each in self.faults if each.until > self.now]
        if was_down and not self.has("down"):
            self.restart()
        if self.random.random() < self.chance:
            self._strike(self.random.choice(list(FAULTS)))
        commands = {} if self.has("down") else self._control(end)
        running = self.house.devices["dishwasher"].since
        powers = self.house.advance(self.now, end)
        powers["grid"] = sum(powers.values())
        if not self.has("down"):
            guessed = self.controller.household.powers((self.now + end) / 2)
            self.controller.elapse(
                end, {n: kw if self._is_heard(n) else guessed[n] for n, kw in powers.items()}
            )
        self._check_commands(commands)
        self._check_limit(powers)
        self._check_starts(running)
        self._check_goals()
        self.digest.update(repr((sorted(commands.items()), powers)).encode())
        self.now = end

    def _strike(self, kind):
        now, draw = self.now, self.random
        until = now + HOUR * draw.randint(1, FAULTS[kind])
        if self.has("down"):
            return
        self.counts[kind] += 1
        self.faults.append(Fault(kind, draw.choice(list(POWERS_KW)) if kind in OF_A_DEVICE else None, until))
        event = {"id": f"{now:.0f}", "start": iso(now), "end": iso(until)}
        if kind == "crash":
            self.restart()
        elif kind == "clock jumps":
            self.controller.clock_jumped(now + draw.choice([-9 * HOUR, 90, 9 * HOUR]))
            self.controller.clock_jumped(now)
        elif kind == "import limit":
            self.limits.append((now, until, limit_kw := draw.choice([0, 2, 4.2])))
            self.controller.receive_events([Event(**event, kind="import_limit", limit_kw=limit_kw)], now)
        elif kind == "incentive":
            self.controller.receive_events([Event(**event, kind="incentive", rate_per_kwh=0.5)], now)

    def _is_heard(self, name):
        unheard = self.has("silent", "frozen", "nonsense", device=name) or self.has("broker gone")
        return not unheard and not (name == "grid" and self.has("meter silent"))

    def _control(self, end):
        controller, now = self.controller, self.now
        if not self.has("feed down"):
            self._reveal(end)
        for name, fields in self.house.readings(now, end).items():
            if self._is_heard(name):
                controller.hear(name, fields, now)
                self._last_readings[name] = fields
            elif self.has("frozen", device=name):
                controller.hear(name, self._last_readings.get(name, {}), now)
            elif self.has("nonsense", device=name):
                try:
                    controller.hear(name, self.random.choice(NONSENSE), now)
                except InputError:
                    self._warned_at[name] = now
        # The links find this out within minutes, which is less than a step.
        for name in POWERS_KW:
            controller.set_reach(name, obeying=not self.has("deaf", device=name))
        if controller.reasons_to_plan and (situation := controller.begin_plan(now)):
            failing = self.has("solver fails")
            controller.adopt(
                situation, Outcome(plan_by_rules(situation)) if failing else respond(situation, False)
            )
            self.plans += 1
        if self.has("broker gone", "deaf"):
            controller.outbox.resend()
        commands = controller.track(now)
        if not self.has("broker gone"):
            self.house.command({n: each for n, each in commands.items() if not self.has("deaf", device=n)})
        for key in report.troubles(controller, now):
            self._warned_at["shortfall:" * key.startswith("shortfall") + key.rpartition(":")[2]] = now
        return commands

    # The promises

    def _break(self, what):
        faults = ", ".join(f"{each.device or ''} {each.kind}".strip() for each in self.faults)
        self.broken.append(f"{iso(self.now, self.home.site.zone)} {what} [{faults}]")

    def _check_commands(self, commands):
        for name, command in commands.items():
            if command.release:
                continue
            self.counts["commands"] += 1
            (least, most), kw = POWERS_KW[name], command.power_kw or 0.0
            if (
                not least - 1e-6 <= kw <= most + 1e-6
                or (name == "car" and 0 < kw < 1.4 - 1e-6)
                or not 0 <= (command.setpoint_c or 0) <= 62 + 1e-6
                or not self.now < command.valid_until <= self.now + 2 * HOUR
            ):
                self._break(f"{name} got {command}")

    def _check_limit(self, powers):
        """The reaction time is one step. Without readings, the devices are on their own."""
        limit_kw = min([9, *(kw for start, end, kw in self.limits if start <= self.now < end)])
        self.limits = [each for each in self.limits if each[1] > self.now]
        left_on = [n for n in SHEDDABLE if powers[n] > 0.01 and not self.has(*OF_A_DEVICE, device=n)]
        blind = self.has("down", "broker gone", "meter silent")
        self.counts["steps at or over the limit"] += powers["grid"] > limit_kw - 0.01
        over = powers["grid"] > limit_kw + 0.05 and bool(left_on) and not blind
        if over and self._over_before:
            self._break(f"{left_on} stay on at {powers['grid']:.2f} kW, over {limit_kw} kW")
        self._over_before = over

    def _check_starts(self, running):
        washer = self.house.devices["dishwasher"]
        if running is None and washer.since is not None and washer.orders(self.now):
            self.counts["dishwasher starts"] += 1
            # Its windows are 13 hours apart, or 12 when the clocks go forward.
            if self.now - self._started_at < 12 * HOUR:
                self._break("the dishwasher is started twice")
            self._started_at = self.now

    def _check_goals(self):
        # The last will says "offline", and a failed solver has its alarm.
        if self.has("down", "broker gone", "solver fails"):
            self._warned_at["grid"] = self.now
        for name, device in self.house.devices.items():
            if (missed := sum(device.missed.values())) > self._missed.get(name, 0.0) + 0.01:
                told = {key for key, at in self._warned_at.items() if self.now - at <= 12 * HOUR}
                if f"shortfall:{name}" in told:
                    self.misses["reported as a shortfall"] += 1
                elif told & {name, "grid"}:
                    self.misses["after an alarm"] += 1
                else:
                    self._break(
                        f"{name} missed {missed - self._missed.get(name, 0):.2f} of {list(device.missed)}"
                    )
            self._missed[name] = missed
