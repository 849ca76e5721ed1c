"""Follows entities and calls services over Home Assistant's WebSocket API."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

import aiohttp

from hemsd.core.errors import InputError
from hemsd.core.series import EMPTY
from hemsd.core.times import MINUTE
from hemsd.links.drivers.commander import Order
from hemsd.links.drivers.device_link import DeviceLink
from hemsd.links.drivers.profile import Profile
from hemsd.links.homeassistant.connection import Connection, Refused, TokenRefused, connect
from hemsd.links.homeassistant.device import EntityDevice, uses_home_assistant
from hemsd.links.homeassistant.services import service_call
from hemsd.links.homeassistant.settings import HomeAssistantSettings
from hemsd.links.homeassistant.signals import STATE_LASTS_S, lists_in, series_of
from hemsd.links.homeassistant.states import States
from hemsd.links.homeassistant.statistics import Importer
from hemsd.links.hub import Hub

log = logging.getLogger(__name__)
_PING_S = 10.5
_LONGEST_PAUSE_S = 30
# Home Assistant bans an address after repeated failed logins.
_REFUSED_PAUSE_S = 30 * MINUTE
_MOST_WAITING_CALLS = 100
_FAILURES = (OSError, aiohttp.ClientError, Refused, ValueError, TypeError, LookupError, AttributeError)


class HomeAssistantLink(DeviceLink[EntityDevice]):
    def __init__(
        self,
        hub: Hub,
        settings: HomeAssistantSettings,
        profiles: Mapping[str, Profile],
        kinds: Mapping[str, str],
    ) -> None:
        super().__init__()
        self._hub, self._settings, self._profiles, self._kinds = hub, settings, profiles, kinds
        self._states = States()
        self._watchers: dict[str, list[Callable[[str | None], None]]] = defaultdict(list)
        self._connection: Connection | None = None
        self._task: asyncio.Task[None] | None = None
        self._calls: set[asyncio.Task[None]] = set()
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._signals_due: dict[str, float] = {}
        self._signalled_at: dict[str, float] = {}
        self._missing: set[str] = set()
        self._awaits_snapshot = False
        self._pause_s = 1.0

    def watch(self, entity: str, callback: Callable[[str | None], None]) -> None:
        """Before `start`. The callback gets the state after each connect and change; None if unknown."""
        self._watchers[entity].append(callback)

    async def start(self) -> None:
        for name, profile in self._profiles.items():
            if uses_home_assistant(profile):
                self._devices[name] = EntityDevice(
                    self._hub, profile, self._states, partial(self._call, name)
                )
        self._task = asyncio.create_task(self._stay_connected())

    async def stop(self) -> None:
        if self._calls:  # the releases
            await asyncio.wait(self._calls, timeout=5)
        tasks = [task for task in (self._task, *self._calls) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await super().stop()

    def tick(self) -> None:
        for device in self._devices.values():
            self._guarded(device.tick)
        for name, due in list(self._signals_due.items()):
            if self._hub.now() >= due:
                self._signal(name)

    async def _stay_connected(self) -> None:
        url, token = self._settings.url or "", self._settings.token
        while True:
            try:
                async with connect(url, token.get_secret_value() if token else "") as connection:
                    await self._serve(connection)
            except TokenRefused:
                self._pause_s = _REFUSED_PAUSE_S
                problem = (
                    "Home Assistant refused the token. Make a long-lived access token on the Security tab "
                    "of your profile, set it as homeassistant.token, and restart hemsd."
                )
            except Exception as error:
                if not isinstance(_first(error), OSError | aiohttp.ClientError):
                    log.debug("The session with Home Assistant failed", exc_info=True)
                problem = (
                    f"Cannot reach Home Assistant at {url} ({_cause(error)}). "
                    "Check that it runs, and homeassistant.url. hemsd keeps trying."
                )
            self._hub.problem("homeassistant", problem)
            self._lost()
            await asyncio.sleep(self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    async def _serve(self, connection: Connection) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(connection.listen())
            config = await connection.ask("get_config")
            self._states.temperature_unit = config["unit_system"]["temperature"]
            self._connection, self._awaits_snapshot = connection, True
            if entities := sorted(self._entities()):
                await connection.ask("subscribe_entities", self._changed, entity_ids=entities)
            else:  # an empty list would mean all of them
                self._changed({})
            self._hub.problem("homeassistant", None)
            if self._settings.import_history:
                tasks.create_task(self._import(connection))
            while True:
                await self._name_missing(connection)
                await asyncio.sleep(_PING_S)
                await connection.ask("ping")
                self._pause_s = 1.0
                for device in self._devices.values():
                    self._guarded(device.alive)

    def _entities(self) -> set[str]:
        names = {name for device in self._devices.values() for name in device.entities}
        return names.union(self._watchers, *(signal.entity for signal in self._settings.signals.values()))

    def _changed(self, event: dict[str, Any]) -> None:
        touched, snapshot = self._states.apply(event), self._awaits_snapshot
        self._awaits_snapshot = False
        if snapshot:
            touched = self._entities()
        for device in self._devices.values():
            if snapshot or touched & device.entities:
                self._guarded(partial(device.changed, touched))
        for name, signal in self._settings.signals.items():
            if touched.intersection(signal.entity):
                # A sensor that changes every second must not cause a plan every second.
                self._signals_due[name] = self._signalled_at.get(name, 0) + MINUTE
        for name in touched.intersection(self._watchers):
            for callback in self._watchers[name]:
                self._guarded(partial(callback, self._states[name].state if name in self._states else None))

    def _lost(self) -> None:
        self._connection = None
        self._states.clear()
        self._signals_due.clear()
        for task in self._calls:
            task.cancel()
        for device in self._devices.values():
            self._guarded(device.lost)
        for callbacks in self._watchers.values():
            for callback in callbacks:
                self._guarded(partial(callback, None))

    def _signal(self, name: str) -> None:
        signal, now, series = self._settings.signals[name], self._hub.now(), EMPTY
        del self._signals_due[name]
        problem = None
        for each in filter(self._states.__contains__, signal.entity):
            try:
                series = series.replaced(series_of(self._states[each], signal, self._hub.site.zone, now))
            except InputError as error:
                problem = f"homeassistant.signals.{name}: {each}: {error}."
            if not lists_in(self._states[each], signal):
                self._signalled_at[name] = now
                self._signals_due[name] = (now // STATE_LASTS_S + 1) * STATE_LASTS_S
        self._hub.problem(f"homeassistant:signal:{name}", problem)
        if len(series):
            self._guarded(partial(self._hub.signal, name, series))

    async def _name_missing(self, connection: Connection) -> None:
        missing = set() if self._awaits_snapshot else self._entities() - self._states.keys()
        for name in self._missing - missing:
            self._hub.problem(f"homeassistant:{name}", None)
        if new := missing - self._missing:
            known = [each["entity_id"] for each in await connection.ask("get_states")]
            for name in new.difference(known):
                near = get_close_matches(name, known, n=1, cutoff=0.8)
                hint = f"did you mean {near[0]!r}?" if near else "look its id up under Settings, Entities."
                self._hub.problem(f"homeassistant:{name}", f"Home Assistant has no entity {name}; {hint}")
        self._missing = missing

    async def _import(self, connection: Connection) -> None:
        try:
            await Importer(self._hub, connection, self._settings.import_history).run(
                self._profiles, self._kinds
            )
        except _FAILURES as error:
            log.warning("Could not import Home Assistant's statistics: %s", _cause(error))

    def _call(self, device: str, order: Order) -> None:
        """While disconnected, the call is dropped: nothing is sent late."""
        if self._connection and len(self._calls) < _MOST_WAITING_CALLS:
            task = asyncio.create_task(self._in_turn(self._connection, device, service_call(order)))
            self._calls.add(task)
            task.add_done_callback(self._calls.discard)

    async def _in_turn(self, connection: Connection, device: str, call: dict[str, Any]) -> None:
        service, problem = f"{call['domain']}.{call['service']}", None
        try:
            async with self._turns[device]:
                await connection.ask("call_service", **call)
        except _FAILURES as error:
            problem = (
                f"Home Assistant could not run {service} for {device}: {_cause(error)} Check its write keys."
            )
        self._hub.problem(f"homeassistant:{device}:{service}", problem)

    def _guarded(self, step: Callable[[], None]) -> None:
        """One bad value must not end the session for all."""
        try:
            step()
        except InputError as error:
            log.warning("From Home Assistant: %s", error)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _cause(error: BaseException) -> str:
    error = _first(error)
    if isinstance(error, aiohttp.WSServerHandshakeError):
        return f"it answered with status {error.status}"
    if isinstance(error, aiohttp.ClientConnectorError):
        refused = isinstance(error.os_error, ConnectionRefusedError)
        return "nothing listens there" if refused else str(error.os_error.strerror or error.os_error)
    return str(error) or "no answer in time"
