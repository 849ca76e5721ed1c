"""`hemsd doctor`: listens through the real links, and asks each feed once."""

import asyncio
import math
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from statistics import median

from hemsd.control.delivery import Policy
from hemsd.core.commands import RELEASE, Command
from hemsd.core.errors import InputError, quoted
from hemsd.core.series import Series
from hemsd.core.times import DAY, iso
from hemsd.core.validation import suggestion
from hemsd.daemon.clock import is_past
from hemsd.datafiles import read_text
from hemsd.home.file import HomeFile
from hemsd.links.drivers.link import DriverLink
from hemsd.links.feeds.link import fetch_once
from hemsd.links.fetching import ServiceError
from hemsd.links.homeassistant.discovery import DiscoveryLink
from hemsd.links.homeassistant.links import links as home_assistant_links
from hemsd.links.hub import Link
from hemsd.links.mqtt.connection import Connection
from hemsd.links.mqtt.dialect import Dialect
from hemsd.links.mqtt.settings import MqttSettings
from hemsd.links.store import Store
from hemsd.onboarding import findings
from hemsd.onboarding.draft import ASSUMED
from hemsd.onboarding.findings import Finding
from hemsd.onboarding.recorder import Recorder
from hemsd.onboarding.visit import visit
from hemsd.planning.home import GRID

_SWITCHABLE = ("water_heater", "timed_load", "hvac")
_TICK_S = 0.25


class Doctor:
    def __init__(self, home: HomeFile, path: Path, listen_s: float, switch: str | None) -> None:
        self._home, self._path, self._listen_s, self._switch = home, path, listen_s, switch
        self._heard = Recorder(home.site)
        self._links: list[Link] = []
        self._daemon_runs = False
        switchable = [name for name, device in home.devices.items() if device.kind in _SWITCHABLE]
        if switch is not None and switch not in switchable:
            raise InputError(
                f"--switch: {quoted(switch)} is no heater or timed load; {suggestion(switch, switchable)}"
            )

    async def examine(self) -> list[Finding]:
        home, now = self._home, time.time()
        signals, readings, stored_at = self._stored(now)
        found = [*self._of_file(), _of_clock(now, stored_at), *await self._of_equipment()]
        powers = {name: readings[key] for name in home.kinds if (key := f"{name}.power_kw") in readings}
        found += findings.of_history(home, powers)
        for name, feed in home.feeds.items():
            try:
                self._heard.signals |= await fetch_once(name, feed, home.site, now)
                found.append(Finding(f"feed {name}", "ok", f"{feed.kind} answers"))
            except ServiceError as error:
                cause, _, remedy = str(error).partition("; ")
                found.append(
                    Finding(f"feed {name}", "fault", cause, remedy or "check its keys and the network")
                )
        fed = {signal for name, feed in home.feeds.items() for signal in feed.signals(name)}
        for name, need in home.needs.items():
            series = self._heard.signals.get(name) or signals.get(name)
            if need.guess is None and (series or name not in fed):
                found.append(findings.of_signal(home, name, series, now))
        return found

    def _of_file(self) -> Iterator[Finding]:
        if assumed := read_text(self._path).count(ASSUMED):
            remedy = f'correct them, and delete their "{ASSUMED}" comments'
            yield Finding("home file", "warning", f"{assumed} of its values are only assumed", remedy)
        else:
            yield Finding("home file", "ok", "is valid")

    def _stored(self, now: float) -> tuple[dict[str, Series], dict[str, Series], float]:
        """The last week's signals and readings, and the time of the last record."""
        with suppress(InputError), closing(Store.to_read(self._home.store.path)) as store:
            last = float((store.recall("controller") or {}).get("clock", 0))
            return (
                store.series("signals", now - 7 * DAY, math.inf),
                store.series("readings", now - 7 * DAY, now),
                last,
            )
        return {}, {}, 0.0

    async def _of_equipment(self) -> list[Finding]:
        home, heard = self._home, self._heard
        settings = home.mqtt or _embedded(home)
        try:
            async with visit(settings, heard.refused) as connection:
                await self._start_links(connection)
                await self._listen(self._listen_s)
                found = [Finding("broker", "ok", f"connected to {settings.host}:{settings.real_port}")]
                for name in (GRID, *home.devices):
                    found += findings.of_device(home, name, heard, self._listen_s)
                found += findings.of_balance(heard)
                found += [await self._switch_test(self._switch)] if self._switch else []
                for link in self._links:
                    await link.stop()
        except ConnectionError as error:
            cause, _, remedy = str(error).partition("; ")
            own = "hemsd's own broker runs only inside `hemsd run`: start that first"
            return [Finding("broker", "fault", cause, remedy if home.mqtt else own)]
        return found + [
            Finding("link", "fault", *text.partition("; ")[::2]) for text in heard.problems.values()
        ]

    async def _start_links(self, connection: Connection) -> None:
        home, heard = self._home, self._heard
        heard.broker = connection
        assistant = home.homeassistant.model_copy(update={"import_history": 0.0})
        links = home_assistant_links(heard, assistant, home.wiring, home.kinds, home.drivers)
        self._links = [
            DriverLink(heard, home.wiring, home.kinds, home.drivers),
            *(link for link in links if not isinstance(link, DiscoveryLink)),
            Dialect(
                heard, connection, home.kinds, dict.fromkeys(home.devices, Policy()), listening_only=True
            ),
        ]
        for link in self._links:
            await link.start()
        connection.subscribe(
            f"{home.prefix}/status", lambda each: setattr(self, "_daemon_runs", each.payload == b"online")
        )

    async def _listen(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            await asyncio.sleep(_TICK_S)
            for link in self._links:
                try:
                    link.tick()
                except InputError as error:
                    self._heard.problem("tick", str(error))

    async def _switch_test(self, name: str) -> Finding:
        """Off, then on, then handed back. The device's own thermostat and cut-outs stay in charge."""
        if self._daemon_runs and self._home.control.mode != "watch":
            return Finding(name, "warning", "was not switched, as hemsd controls it", "stop hemsd first")
        levels = []
        try:
            for on in (False, True):
                rated_kw, began = self._home.devices[name].rated_kw, time.time()
                self._send(
                    name, Command(power_kw=rated_kw * on, on=on, valid_until=began + 2 * self._listen_s)
                )
                await self._listen(self._listen_s)
                late = {
                    each: [kw for at, kw in powers if at > began + self._listen_s / 2]
                    for each, powers in self._heard.powers.items()
                }
                levels.append({each: median(kws) for each, kws in late.items() if kws})
        finally:
            self._send(name, RELEASE)
            await self._listen(1)
        moved = {each: levels[1][each] - kw for each, kw in levels[0].items() if each in levels[1]}
        if GRID not in moved:
            return Finding(name, "warning", "the meter gave no reading meanwhile", "use a longer --listen")
        if (device_kw := moved.pop(name, rated_kw)) < 0.1 * rated_kw:
            return Finding(
                name,
                "warning",
                "took no power when switched on",
                "its thermostat may be satisfied; try later",
            )
        # A battery that covers the step hides it from the meter.
        return findings.of_step(name, device_kw, moved.pop(GRID) - sum(moved.values()))

    def _send(self, name: str, command: Command) -> None:
        next(link for link in self._links if link.send(name, command))


def _embedded(home: HomeFile) -> MqttSettings:
    return home.broker.as_client(*next(iter(home.broker.users.items()), ()))


def _of_clock(now: float, stored_at: float) -> Finding:
    remedy = "turn on time synchronisation: sudo timedatectl set-ntp true"
    if is_past(now, stored_at):
        return Finding("clock", "fault", f"shows {iso(now)[:16]} UTC, which is in the past", remedy)
    if program := shutil.which("timedatectl"):
        with suppress(subprocess.SubprocessError, OSError):
            command = [program, "show", "--property=NTPSynchronized", "--value"]
            if (
                subprocess.run(command, capture_output=True, text=True, timeout=5, check=True).stdout.strip()
                == "no"
            ):
                return Finding("clock", "warning", "is not synchronised", remedy)
    return Finding("clock", "ok", f"shows {iso(now)[:16]} UTC")
