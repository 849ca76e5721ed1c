"""Runs the demo. Time moves in steps, each once the daemon has answered, so a slow machine loses nothing."""

import asyncio
import json
import logging
import signal
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hemsd.core.grid import TimeGrid
from hemsd.core.series import Series
from hemsd.core.times import DAY, HOUR, clock, iso, local_date, on_day
from hemsd.daemon.clock import SteppedClock
from hemsd.daemon.service import Service
from hemsd.demo import days
from hemsd.demo.equipment import Equipment
from hemsd.demo.narrator import Narrator
from hemsd.forecast.forecaster import Forecaster
from hemsd.home.file import HomeFile
from hemsd.links.mqtt.connection import Connection
from hemsd.links.mqtt.settings import MqttSettings
from hemsd.planning.home import GRID
from hemsd.simulation.home import SimulatedHome
from hemsd.studies.backtest.loop import ClosedLoop
from hemsd.tariffs.billing import Billing

_PRICES_AT_S, _OFFER_AT_S = 13 * HOUR, 15 * HOUR
_OFFER = (18 * HOUR, 20 * HOUR, 0.50)
_TALLY_EVERY_S = 6 * HOUR
_ECHO_S = 10.0


@dataclass
class Script:
    home: HomeFile
    truth: Mapping[str, Series]
    start: float
    end: float
    speed: float

    @property
    def step_s(self) -> float:
        return 60.0 if self.speed <= 600 else 300.0


class Demo:
    def __init__(self, path: Path, script: Script) -> None:
        self._script, self._home = script, script.home
        self.clock = SteppedClock(script.start, script.step_s)
        self.service = Service(path, self.clock)
        home, states = script.home.changed(), script.home.states({}, assume=True)
        self._house = SimulatedHome(home, script.truth, states, script.start)
        self._twin = ClosedLoop(
            home, script.truth, states, script.start, script.end, "rules", step_s=script.step_s
        )
        self._grid_kw: dict[str, list[float]] = {"hemsd": [], "rules": []}
        self._earned = 0.0
        self._stopping = False
        self._echoed = asyncio.Event()

    async def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, setattr, self, "_stopping", True)
        # Until the first prices are sent, the daemon would warn that it has none.
        logging.disable(logging.WARNING)
        await self.service.start()
        settings = MqttSettings(port=self._home.broker.port, prefix="demo")
        self._outside = Connection(settings, "demo-equipment", False, lambda _: None, lambda *_: None)
        try:
            await self._set_up()
            await self._live()
        finally:
            await self._outside.stop()
            await self.service.stop()

    async def _set_up(self) -> None:
        outside, daemon, script = self._outside, self.service.daemon, self._script
        self._equipment = Equipment(self._home, self._house, outside)
        self._narrator = Narrator(self._home, outside, self.clock.now)
        outside.subscribe(
            "hemsd/dr/result", lambda message: self._earn(json.loads(message.payload)["earned"])
        )
        daemon.connection.subscribe("demo/ping", lambda _: daemon.connection.publish("demo/pong", "1"))
        outside.subscribe("demo/pong", lambda _: self._echoed.set())
        outside.start()
        while not await self._echo(0.2):
            pass
        past = (script.start - days.HISTORY_S, script.start)
        daemon.hub.import_history("house", script.truth["house.demand_kw"].cut(*past))
        daemon.hub.import_history("roof", script.truth["roof.output_kw"].cut(*past).scaled(-1))

    async def _live(self) -> None:
        script, began = self._script, time.monotonic()
        for end in TimeGrid.even(script.start, script.end, script.step_s, self._home.site.zone).ends:
            now = self.clock.now()
            self._news(now, end)
            self._equipment.report(now, end)
            await self._echo()
            await self.service.daemon.catch_up()
            logging.disable(logging.NOTSET)
            # Twice: the commands reach the devices, and then their replies reach the daemon.
            await self._echo()
            await self._echo()
            self._grid_kw["hemsd"].append(sum(self._equipment.advance(now, end).values()))
            self._grid_kw["rules"].append(self._twin.step(end)[GRID])
            await asyncio.sleep(max(0.0, began + (end - script.start) / script.speed - time.monotonic()))
            self.clock.instant = end
            if self._stopping:
                break
            if (end - script.start) // _TALLY_EVERY_S > (
                now - script.start
            ) // _TALLY_EVERY_S and end < script.end:
                self._narrator.say(f"So far: {self._tally()}")
        await self.service.daemon.catch_up()
        days = f"{(self.clock.now() - script.start) / DAY:.3g}"
        self._narrator.say(f"After {days} day{'s' * (days != '1')}: {self._tally()}")
        self._narrator.say(f"Left in store, with hemsd and with rules: {self._stores()}")

    async def _echo(self, timeout_s: float = _ECHO_S) -> bool:
        """Once a message has gone to the daemon and back, everything before it has arrived too."""
        self._echoed.clear()
        self._outside.publish("demo/ping", "1")
        with suppress(TimeoutError):
            await asyncio.wait_for(self._echoed.wait(), timeout_s)
        return self._echoed.is_set()

    def _news(self, now: float, end: float) -> None:
        zone, first = self._home.site.zone, now == self._script.start
        today = local_date(now, zone)
        midnight, prices_at = on_day(today, DAY, zone), on_day(today, _PRICES_AT_S, zone)
        if first:
            self._send_prices("Today's", now - days.HISTORY_S, midnight)
        if now <= prices_at < end or (first and prices_at < now):
            self._send_prices("Tomorrow's", midnight, on_day(today, 2 * DAY, zone))
        if now <= on_day(today, _OFFER_AT_S, zone) < end and now < self._script.start + DAY:
            opens, closes, rate = on_day(today, _OFFER[0], zone), on_day(today, _OFFER[1], zone), _OFFER[2]
            event = {
                "id": "evening",
                "kind": "incentive",
                "start": iso(opens),
                "end": iso(closes),
                "rate_per_kwh": rate,
            }
            self._outside.publish("hemsd/dr/event", json.dumps(event))
            span = f"from {clock(opens, zone)} to {clock(closes, zone)}"
            self._narrator.say(f"The utility offers an incentive: {rate:.2f} for each kWh less, {span}")

    def _send_prices(self, whose: str, start: float, end: float) -> None:
        prices = self._script.truth["spot"].cut(start, end)
        if ahead := prices.cut(self.clock.now()):
            values = [{"start": iso(a), "end": iso(b), "value": value} for a, b, value in prices.spans()]
            self._outside.publish("hemsd/signal/spot", json.dumps({"values": values}))
            low, high = ahead.values.min(), ahead.values.max()
            self._narrator.say(f"{whose} prices arrive: {low:.3f} to {high:.3f} wholesale", expect_plan=True)

    def _earn(self, amount: float) -> None:
        self._earned += amount

    def _tally(self) -> str:
        home, script = self._home, self._script
        grid = TimeGrid.even(script.start, self.clock.now(), script.step_s, home.site.zone)
        outlook = Forecaster(home.site, home.needs).outlook(grid, script.truth)
        ours, rules = (
            sum(home.tariff.bill(outlook, np.array(kw), Billing()).values()) for kw in self._grid_kw.values()
        )
        # The bills alone would count a charge that is only put off as saved.
        currency, saved = home.site.currency, self.service.daemon.hub.status().saved_total or 0.0
        incentive = f" (the incentive paid {self._earned:.2f})" if self._earned else ""
        return (
            f"the bill is {ours - self._earned:.2f} {currency}, and {rules:.2f} under simple rules. "
            f"Counting what is in store, a saving of {saved:.2f} {currency}{incentive}"
        )

    def _stores(self) -> str:
        twins = self._twin.house.devices
        return ", ".join(
            f"{name} {getattr(device, key):.0f}{unit} and {getattr(twins[name], key):.0f}{unit}"
            for name, device in self._house.devices.items()
            for key, unit in (("soc_pct", "%"), ("temp_c", " °C"))
            if getattr(device, key, None) is not None
        )
