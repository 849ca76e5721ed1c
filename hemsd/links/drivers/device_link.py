"""What the links that speak to devices share."""

from typing import Generic, Protocol, TypeVar

from hemsd.core.commands import Command
from hemsd.links.drivers.commander import Commander
from hemsd.links.drivers.reader import Reader
from hemsd.links.hub import Link


class Wired(Protocol):
    reader: Reader
    commander: Commander | None


D = TypeVar("D", bound=Wired)


class DeviceLink(Link, Generic[D]):
    def __init__(self) -> None:
        self._devices: dict[str, D] = {}

    async def stop(self) -> None:
        for device in self._devices.values():
            device.reader.save()

    def send(self, device: str, command: Command) -> bool:
        commander = self._devices[device].commander if device in self._devices else None
        if commander:
            commander.send(command)
        return commander is not None
