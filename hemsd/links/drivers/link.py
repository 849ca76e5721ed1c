"""Speaks to every device that has a driver or topics of its own."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from hemsd.core.errors import InputError, quoted
from hemsd.links.drivers.catalog import profiles
from hemsd.links.drivers.commander import Commander, Order
from hemsd.links.drivers.device_link import DeviceLink
from hemsd.links.drivers.mapping import Source, filled
from hemsd.links.drivers.profile import Profile
from hemsd.links.drivers.reader import Reader
from hemsd.links.drivers.settings import DriverSettings, Wiring
from hemsd.links.drivers.values import ABSENT, decode, find, meaning, spoken
from hemsd.links.hub import Hub, Message

_LEASE_IN_KEEP_ALIVES = 3
_MISSES_BEFORE_HINT = 5


class DriverLink(DeviceLink["MqttDevice"]):
    def __init__(
        self, hub: Hub, wiring: Mapping[str, Wiring], kinds: Mapping[str, str], settings: DriverSettings
    ) -> None:
        super().__init__()
        self._hub = hub
        self._profiles = profiles(wiring, kinds, settings, hub.broker.prefix)
        self._polls = {poll for profile in self._profiles.values() for poll in profile.poll}
        self._polled_at = dict.fromkeys(self._polls, 0.0)

    async def start(self) -> None:
        for name, profile in self._profiles.items():
            if any(part.topic for _, part in profile.sources()) or any(a.topic for a in profile.actions()):
                self._devices[name] = device = MqttDevice(self._hub, profile)
                for topic in {*device.sources, *profile.heartbeat}:
                    self._hub.broker.subscribe(topic, device.hear)
        self._hub.broker.on_connect(self._connected)

    def tick(self) -> None:
        now = self._hub.now()
        for poll, polled_at in self._polled_at.items():
            if poll.every and not 0 <= now - polled_at < poll.every:
                self._polled_at[poll] = now
                self._hub.broker.publish(poll.topic, poll.payload)
        errors = []
        for name, device in self._devices.items():
            try:
                device.tick()
            except InputError as error:
                errors.append(error.within(name))
        if errors:
            raise errors[0]

    def _connected(self) -> None:
        for poll in sorted(self._polls, key=lambda poll: (poll.every or 0, poll.topic)):
            self._polled_at[poll] = self._hub.now()
            self._hub.broker.publish(poll.topic, poll.payload)
        for device in self._devices.values():
            if device.commander:
                device.commander.reconnected()


class MqttDevice:
    def __init__(self, hub: Hub, profile: Profile) -> None:
        self._hub, self._profile = hub, profile
        self.reader = Reader(hub, profile)
        self.sources: dict[str, list[tuple[str, Source]]] = defaultdict(list)
        for field, source in profile.sources():
            if source.topic:
                self.sources[source.topic].append((field, source))
        self._borrowed = [field for field, source in profile.sources() if source.entity]
        self.commander = None
        if any(action.topic for action in profile.actions()):
            self.commander = Commander(hub, profile, self._readings, self._publish)
        self._offline: dict[str, bool] = {}  # for each topic that says so: whether it was retained
        self._available = True
        self._misses = 0
        self._heard_at = hub.now()

    def hear(self, message: Message) -> None:
        sources = self.sources.get(message.topic, [])
        document = decode(message.payload) if sources else None
        errors, measured = [], False
        for field, source in sources:
            try:
                if field == "available":
                    self._hear_availability(source, document, message)
                # An empty payload is how a device withdraws a value.
                elif (raw := find(document, source.path if document != "" else ())) is not ABSENT:
                    measured = True
                    self.reader.take(field, source, raw, message.retained)
                elif field == "power_kw":
                    self._missed(source, document)
            except InputError as error:
                errors.append(error.within(f"{self._profile.name}, {field}"))
        if measured and not message.retained:
            # A will can outlast its device's return, if the device announces that without retaining it.
            self._offline = {topic: old for topic, old in self._offline.items() if not old}
        self._show_availability()
        self.reader.flush()
        if not message.retained and self._available:
            self._alive()
        if errors:
            raise errors[0]

    def tick(self) -> None:
        self.reader.flush(settled=True)
        if self._profile.holds and self._hub.now() - self._heard_at > 60:
            self._heard_at = self._hub.now()
            self._ask_for_everything()
        if self.commander:
            self.commander.step()

    def _alive(self) -> None:
        self._heard_at = self._hub.now()
        if self._profile.holds:
            self.reader.still_true()
        if self.commander:
            self.commander.heard_device()
        if self._misses and self.reader.values.get("power_kw") is not None:
            self._misses = 0
            self._hub.problem(f"path:{self._profile.name}", None)

    def _hear_availability(self, source: Source, document: Any, message: Message) -> None:
        raw = find(document, source.path if isinstance(document, dict) else ())
        online = None if raw is ABSENT else meaning("available", source, raw)
        if online is False:
            self._offline[message.topic] = message.retained
        elif online:
            self._offline.pop(message.topic, None)

    def _show_availability(self) -> None:
        if (available := not self._offline) == self._available:
            return
        self._available = available
        self._hub.set_available(self._profile.name, available)
        if self.commander:
            self.commander.reachable(available)
        if available:
            self._ask_for_everything()
        else:
            self.reader.forget()

    def _ask_for_everything(self) -> None:
        for poll in self._profile.poll:
            self._hub.broker.publish(poll.topic, poll.payload)

    def _missed(self, source: Source, document: Any) -> None:
        """Many relays measure nothing, but a meter that never shows a power is mapped wrongly."""
        if self._profile.kind == "grid" and "power_kw" not in self.reader.values:
            self._misses += 1
            if self._misses == _MISSES_BEFORE_HINT:
                self._hub.problem(
                    f"path:{self._profile.name}",
                    f"The messages on {source.topic} have no {source.path[0]}. Set read.power_kw.path "
                    f"under [grid] to the power's place in {quoted(document, 300)}.",
                )

    def _readings(self) -> Mapping[str, Any]:
        return borrowed(self._hub, self._profile.name, self._borrowed) | self.reader.values

    def _publish(self, order: Order) -> None:
        lease_s = round(_LEASE_IN_KEEP_ALIVES * (self._profile.manners.keep_alive or 300))
        names = {"lease_s": str(lease_s), "lease_ms": str(1000 * lease_s)}
        names["value"] = "" if order.value is None else spoken(order.action, order.value)
        self._hub.broker.publish(filled(order.action.topic or "", names), filled(order.action.payload, names))


def borrowed(hub: Hub, name: str, fields: list[str]) -> dict[str, Any]:
    """Readings of a device that reach hemsd over another link."""
    if not fields or name not in (status := hub.status()).devices:
        return {}
    device = status.devices[name]
    known = device.state | {"power_kw": device.power_kw, "grid_kw": status.grid_kw}
    return {field: known.get(field) for field in fields}
